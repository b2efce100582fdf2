//! Asks outside services about a counted post, and decides again.

use formgate_core::internal::{Field, Findings, OnSpam};
use formgate_core::{Decision, Submission, Verdict};

use super::claims::Standing;
use super::count::Owes;
use super::{Arrival, Gate};
use crate::config::{CaptchaKind, Form};
use crate::lookups::Question;
use crate::store::Door;

/// Takes the captcha's response out of a post, so that it is not judged, stored, delivered or
/// compared with a repeat's. It is empty if it is owed and missing.
pub(super) fn take_captcha(arrival: &Arrival<'_>, submission: &mut Submission) -> Option<Field> {
    let name = arrival.form.captcha.as_ref()?.kind.field();
    // Some widgets fill reCAPTCHA's field as well as their own.
    let is_response =
        |field: &mut Field| CaptchaKind::ALL.iter().any(|kind| kind.field() == field.name);
    let responses = submission.fields.extract_if(.., is_response);
    let sent = responses.filter(|field| field.name == name).max_by_key(|field| field.value.len());
    sent.or_else(|| (arrival.door != Door::Check).then(|| Field::new(name, "")))
}

/// Whether a look-up could change the decision or the answer. Silent spam is answered like a real
/// post, so it has to get a look-up's errors too, unless a hard rule hides them anyway.
fn is_open(verdict: &Verdict, form: &Form) -> bool {
    let is_ruled = || verdict.signals.iter().any(|signal| signal.action == Some(Decision::Spam));
    match verdict.decision {
        _ if !verdict.errors.is_empty() => false,
        Decision::Blocked | Decision::Limited => false,
        Decision::Spam => form.rules.on_spam == OnSpam::Silent && !is_ruled(),
        _ => true,
    }
}

impl Gate {
    /// Adds what the look-ups find, and gives back what the new verdict does not owe.
    pub(super) async fn look_up(
        &self,
        arrival: &Arrival<'_>,
        captcha: Option<&Field>,
        findings: &mut Findings,
        verdict: &mut Verdict,
        taken: &mut Standing<'_>,
    ) {
        let form = arrival.form;
        if (captcha.is_none() && form.lookups.is_empty()) || !is_open(verdict, form) {
            return;
        }
        let captcha = captcha.map(|field| field.value.trim());
        let question = Question { form, ip: arrival.ip, findings, captcha };
        // Boxed, so that posts without look-ups do not carry room for them.
        let notes = Box::pin(self.services.lookups.run(&self.config.lookups, &question)).await;
        if notes.is_empty() {
            return;
        }
        notes.into_iter().for_each(|note| note.add_to(findings));
        *verdict = form.rules.decide(findings, arrival.voice);
        taken.settle(Owes::by(verdict, form)).await;
    }
}
