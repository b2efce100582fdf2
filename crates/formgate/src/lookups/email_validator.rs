//! The Rapid Email Validator. It judges nothing but the domain, so it is told nothing else.
//!
//! Its `status` and `score` are ignored: they condemn domains that have only an MX record or only
//! an address, and both kinds take mail.

use formgate_core::internal::{Signal, domain_key, is_unknown_domain};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::reply::Reply;
use super::{Note, Notes, Question, Round, Unavailable};
use crate::clock::{HOUR, MINUTE, Millis};
use crate::config::{Dns, EmailValidator};

const MAX_REPLY_BYTES: usize = 16 << 10;
/// Stands in for the part before the `@`.
const MAILBOX: &str = "a";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    validations: Validations,
    typo_suggestion: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Validations {
    /// If this is false, nothing else was checked.
    syntax: bool,
    /// It has an address.
    domain_exists: bool,
    mx_records: bool,
    is_disposable: bool,
}

impl Answer {
    /// The service says the same when its own DNS query times out, so this proves nothing.
    fn found_no_server(&self) -> bool {
        let Validations { syntax, domain_exists, mx_records, .. } = self.validations;
        syntax && !domain_exists && !mx_records
    }

    fn holds_for(&self) -> Millis {
        if self.found_no_server() { MINUTE } else { HOUR }
    }

    fn meant_domain(&self) -> Option<String> {
        let meant = domain_key(self.typo_suggestion.as_deref()?.rsplit('@').next()?);
        meant.filter(|domain| domain.contains('.'))
    }
}

pub(super) async fn look_up(round: &Round<'_>, question: &Question<'_>) -> Notes {
    const NAME: &str = EmailValidator::NAME;
    let Question { form, findings, .. } = question;
    let validator = round.settings.email_validator.as_ref().filter(|_| form.looks_up(NAME));
    let email = findings.sender_address().filter(|email| is_unknown_domain(email.domain));
    let (Some(validator), Some(email)) = (validator, email) else { return Notes::new() };

    let call = validate(validator, email.domain);
    let answer = match round.recall_or_ask(NAME, email.domain, Answer::holds_for, call).await {
        Ok(answer) => answer,
        Err(cause) => return vec![Note::unavailable(NAME, &cause)],
    };
    let note = |signal| Note::new(signal, email.domain).on(email.field);
    let mut notes = Notes::new();
    if let Some(meant) = answer.meant_domain().filter(|meant| meant != email.domain) {
        let hint = Some(format!("{}@{meant}", email.local));
        notes.push(Note { hint, ..note(Signal::EmailTypo) });
    } else if answer.validations.is_disposable {
        notes.push(note(Signal::EmailDisposable));
    }
    // Our own DNS look-up knows better.
    if answer.found_no_server() && !form.looks_up(Dns::NAME) {
        notes.push(note(Signal::EmailUnverified));
    }
    notes.retain(|note| !findings.has(note.signal));
    notes
}

async fn validate(validator: &EmailValidator, domain: &str) -> Result<Answer, Unavailable> {
    let body = json!({"email": format!("{MAILBOX}@{domain}")});
    let request = |client: &reqwest::Client| client.post(validator.url.clone()).json(&body);
    Reply::to(request, MAX_REPLY_BYTES).await?.success()?.json()
}
