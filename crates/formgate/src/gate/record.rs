//! Stores a judged submission with its deliveries. The answer waits for that commit.

use formgate_core::internal::{Field, FieldKind, Findings, Signal};
use formgate_core::{Decision, Submission, Verdict};

use super::claims::Standing;
use super::count::Owes;
use super::refusals::{TallyKey, Traced, WHOLE_INVALID_POSTS};
use super::repeats::Earlier;
use super::{Arrival, Failure, Gate, Outcome, Reply};
use crate::address::sender_network;
use crate::clock;
use crate::config::Form;
use crate::input::is_control_field;
use crate::lists::Subject;
use crate::metrics::METRICS;
use crate::store::{Context, Duplicate, Fields, Record, RepeatMarks};

/// Checks and records need no others, and these hold no credentials.
pub(crate) const KEPT_HEADERS: [&str; 5] =
    ["user-agent", "accept", "accept-language", "origin", "referer"];
const MAX_HEADER_BYTES: usize = 512;

/// Keeps of each secret only its length, which is all that a field's rules can ask about.
pub(super) fn blank_secrets(form: &Form, submission: &mut Submission) {
    for field in &mut submission.fields {
        if form.rules.kind_of(&field.name) == FieldKind::Secret {
            field.value = "*".repeat(field.value.chars().count());
        }
    }
}

/// The visitor's message: no secrets, no empty honeypots, nothing that only steers the post.
pub(super) fn kept_fields(form: &Form, mut fields: Vec<Field>) -> Vec<Field> {
    fields.retain(|Field { name, value }| {
        let is_empty_trap = value.is_empty() && form.rules.is_honeypot(name);
        !is_empty_trap && !is_control_field(name) && form.rules.kind_of(name) != FieldKind::Secret
    });
    fields
}

impl Gate {
    pub(super) async fn record(
        &self,
        arrival: &Arrival<'_>,
        submission: Submission,
        findings: Findings,
        mut verdict: Verdict,
        taken: Standing<'_>,
        marks: Option<RepeatMarks>,
    ) -> Result<Outcome, Failure> {
        let (form, store) = (arrival.form, &self.services.store);
        // Anyone can use up another person's e-mail limit; that must not get the victim blocked.
        let is_own_fault = !findings.has(Signal::LimitExceeded);
        let mut record = new_record(arrival, submission, findings, &verdict);
        self.truncate_record(&mut record);
        // The verdict is stored too, as the answer to a repeat.
        if let Some(ip) = arrival.ip {
            self.truncate_evidence(&mut verdict.signals, ip);
        }
        METRICS.decided(&form.name, record.decision, &record.signals);
        verdict.id = Some(record.id.clone());
        if form.observes {
            super::observe::wave_through(&mut verdict, arrival);
        }
        let reply = Reply::to(&verdict, form);
        let rate = taken.rate(&form.limits, reply == Reply::Success);
        let was_counted = Owes::by(&verdict, form) != Owes::Nothing;

        // No limit holds back posts that took nothing, so they must not each get a record.
        if !was_counted && arrival.ip.is_some() {
            let key = TallyKey::new(arrival, "invalid", None);
            if let Traced::Counted(id) =
                self.services.tallies.trace(key, WHOLE_INVALID_POSTS, || record.clone())
            {
                verdict.id = Some(id);
                self.services.totals.count_post(&record);
                return Ok(Outcome::new(verdict, form, rate).with_fields(record.fields.0));
            }
        }

        let targets = super::routing::targets_of(form, &record);
        // A post that is sent again with a correction or with a token is no repeat.
        let is_settled = was_counted && reply != Reply::Confirm;
        let repeat = marks.as_ref().filter(|_| is_settled).map(|marks| (marks, &verdict));
        if let Err(error) = store.add_record(&record, repeat, &targets).await {
            taken.give_back().await;
            // Another node may have stored this very post a moment ago.
            if let Some(marks) = marks.filter(|_| error.is::<Duplicate>())
                && let Earlier::Same(first) = self.earlier(&marks, arrival, rate).await?
            {
                return Ok(first.with_fields(record.fields.0));
            }
            return Err(Failure::unavailable(&error, record.fields.0));
        }
        if !targets.is_empty() {
            self.services.new_deliveries.send_replace(());
        }
        log(&record);
        self.services.totals.count_post(&record);
        if verdict.decision == Decision::Spam && was_counted && is_own_fault {
            Box::pin(self.block_spam_sender(arrival, &record)).await;
        }
        Ok(Outcome::new(verdict, form, rate).with_fields(record.fields.0))
    }

    async fn block_spam_sender(&self, arrival: &Arrival<'_>, record: &Record) {
        if let (Some(span), Some(ip)) = (arrival.form.block_spam_for, arrival.ip)
            && !self.is_allowed(ip)
        {
            let reason = format!("sent spam ({})", record.id);
            self.block(Subject::Network(sender_network(ip)), span, reason).await;
        }
    }
}

fn new_record(
    arrival: &Arrival<'_>,
    submission: Submission,
    findings: Findings,
    verdict: &Verdict,
) -> Record {
    let Submission { fields, headers, .. } = submission;
    let kept = |name: &str| {
        let value = headers.get(name)?;
        Some((name.to_owned(), value[..value.floor_char_boundary(MAX_HEADER_BYTES)].to_owned()))
    };
    let sender = findings.sender;
    Record {
        score: verdict.score,
        signals: verdict.signals.clone(),
        fields: Fields(kept_fields(arrival.form, fields)),
        context: Context {
            door: arrival.door,
            ip_truncated: false,
            headers: KEPT_HEADERS.into_iter().filter_map(kept).collect(),
            values: findings.values,
            sender_name: sender.name,
            reply_to: sender.email,
            place: findings.place,
            ray_id: arrival.edge.ray_id.clone(),
            llm: findings.llm,
        },
        email: sender.email_key,
        phone: sender.phone,
        fingerprint: sender.fingerprint,
        ..Record::new(&arrival.form.name, verdict.decision, arrival.ip, clock::now())
    }
}

/// Codes only: the log holds neither a visitor's text nor their address.
pub(super) fn log(record: &Record) {
    let codes =
        || record.signals.iter().map(|signal| signal.code.as_str()).collect::<Vec<_>>().join(",");
    tracing::info!(
        form = record.form,
        id = record.id,
        score = record.score,
        signals = codes(),
        "{}",
        record.decision
    );
}
