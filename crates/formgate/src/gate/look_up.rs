//! Asks outside services about a counted post, and decides again.

use formgate_core::internal::{Field, Findings, OnSpam, note_place};
use formgate_core::{Decision, Submission, Verdict};

use super::claims::Standing;
use super::count::Owes;
use super::refusals::Refusal;
use super::{Arrival, Gate};
use crate::config::{CaptchaKind, Form};
use crate::lookups::Question;

/// Takes the captcha's response out of a post, so that it is not judged, stored, delivered or
/// compared with a repeat's. It is empty if it is owed and missing.
pub(super) fn take_captcha(arrival: &Arrival<'_>, submission: &mut Submission) -> Option<Field> {
    let name = arrival.form.captcha.as_ref()?.kind.field();
    // Some widgets fill reCAPTCHA's field as well as their own.
    let is_response =
        |field: &mut Field| CaptchaKind::ALL.iter().any(|kind| kind.field() == field.name);
    let responses = submission.fields.extract_if(.., is_response);
    let sent = responses.filter(|field| field.name == name).max_by_key(|field| field.value.len());
    sent.or_else(|| arrival.door.faces_browsers().then(|| Field::new(name, "")))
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
    pub(super) async fn look_up<'a>(
        &self,
        arrival: &Arrival<'_>,
        submission: &Submission,
        captcha: Option<&Field>,
        findings: &mut Findings,
        (mut verdict, mut taken): (Verdict, Standing<'a>),
    ) -> Result<(Verdict, Standing<'a>), Refusal<'a>> {
        let form = arrival.form;
        if captcha.is_none() && form.lookups.is_empty() {
            return Ok((verdict, taken));
        }
        // Boxed, so that posts without look-ups do not carry room for them.
        if Box::pin(self.ask_services(arrival, submission, captcha, &verdict, findings)).await {
            if let Err(refusal) = self.check_country(arrival, || findings.place.clone()) {
                taken.give_back().await;
                return Err(refusal);
            }
            verdict = form.rules.decide(findings, arrival.voice);
        }
        if Box::pin(self.consult(form, submission, &verdict, findings)).await {
            verdict = form.rules.decide(findings, arrival.voice);
        }
        taken.settle(Owes::by(&verdict, form)).await;
        Ok((verdict, taken))
    }

    /// Asks all but the LLM side by side, and says whether there may be new findings.
    async fn ask_services(
        &self,
        arrival: &Arrival<'_>,
        submission: &Submission,
        captcha: Option<&Field>,
        verdict: &Verdict,
        findings: &mut Findings,
    ) -> bool {
        let (form, settings, lookups) =
            (arrival.form, &self.config.lookups, &self.services.lookups);
        let captcha = captcha.map(|field| field.value.trim());
        let question = Question { form, ip: arrival.ip, findings, captcha };
        let notes = async {
            if is_open(verdict, form) { lookups.run(settings, &question).await } else { Vec::new() }
        };
        // Spam is located too: its record needs the place most.
        let needs_place = form.countries.is_some() || Owes::by(verdict, form) != Owes::Nothing;
        let located = async {
            let ip = arrival.ip.filter(|_| needs_place && form.looks_up("ipinfo"))?;
            Some(lookups.locate(settings, ip).await)
        };
        let (mut notes, located) = tokio::join!(notes, located);
        let is_news = !notes.is_empty() || located.is_some();
        if let Some((place, failure)) = located {
            note_place(&form.rules, submission, place, findings);
            notes.extend(failure);
        }
        notes.into_iter().for_each(|note| note.add_to(findings));
        is_news
    }
}
