//! The way for visitors without JavaScript: their post waits until they confirm it on a page.

use formgate_core::internal::{Field, Signal};
use formgate_core::{Decision, ScoredSignal, Verdict};

use super::claims::Claims;
use super::refusals::Refusal;
use super::{Arrival, Failure, Gate, Outcome, Reply};
use crate::clock::{self, DAY, Millis};
use crate::config::Form;
use crate::counters::Mode;
use crate::limits::Identity;
use crate::store::Record;

const TICKET_LIFETIME: Millis = DAY;

fn purpose(form: &Form) -> String {
    format!("confirmation {}", form.name)
}

impl Gate {
    /// What the confirm page sends back for this record.
    pub(crate) fn ticket(&self, form: &Form, record_id: &str) -> String {
        self.services.signer.seal(&purpose(form), record_id)
    }

    /// Confirming twice, or confirming what was judged spam, changes nothing and looks the same.
    pub(crate) async fn confirm(
        &self,
        arrival: &Arrival<'_>,
        ticket: &str,
    ) -> Result<Outcome, Failure> {
        let (form, voice, store) = (arrival.form, arrival.voice, &self.services.store);
        let unavailable = |error| Failure::unavailable(&error, Vec::new());
        let id = self.services.signer.unseal(&purpose(form), ticket).ok_or(Failure::BadTicket)?;
        let _turn = self.services.turns.wait_for(id.to_owned()).await;
        let record = store.record(id).await.map_err(unavailable)?.ok_or(Failure::BadTicket)?;
        let answer = |reply, message: &str, fields: Vec<Field>| {
            let mut verdict = Verdict::bare(Decision::Unconfirmed, message.to_owned());
            verdict.id = Some(id.to_owned());
            Outcome { verdict, reply, rate: None, fields }
        };

        match clock::now().saturating_sub(record.time) {
            age if age > TICKET_LIFETIME => return Err(Failure::BadTicket),
            age if age < form.token.min_time => {
                return Ok(answer(
                    Reply::ConfirmLater,
                    voice.about(Signal::TokenTooFast),
                    record.fields.0,
                ));
            }
            _ => {}
        }
        if record.decision == Decision::Unconfirmed
            && let Some(refusal) = self.accept_confirmed(form, record).await.map_err(unavailable)?
        {
            return Ok(self.refuse(arrival, refusal).await);
        }
        Ok(answer(Reply::Success, voice.say("success"), Vec::new()))
    }

    /// Takes from the limits that the post did not owe while anyone could have sent it.
    async fn accept_confirmed<'a>(
        &'a self,
        form: &'a Form,
        mut record: Record,
    ) -> anyhow::Result<Option<Refusal<'a>>> {
        let who = Identity {
            email: record.email.as_deref(),
            phone: record.phone.as_deref(),
            fingerprint: record.fingerprint.as_deref(),
            ..Identity::default()
        };
        let mut claims = Claims::new(&self.services.counters, who);
        if !record.ip.is_some_and(|ip| self.is_allowed(ip)) {
            form.limits.iter().for_each(|limit| claims.add(limit, Mode::Take));
        }
        let standing = claims.count().await;
        if let Some(refusal) = standing.refusal() {
            return Ok(Some(refusal));
        }

        // It skipped the work, so it is `suspect` at best.
        let score = record.score.max(form.rules.suspect_from).min(100);
        record.signals.retain(|signal| signal.action != Some(Decision::Unconfirmed));
        record.signals.push(ScoredSignal::late(
            Signal::TokenConfirmed,
            i32::from(score) - i32::from(record.score),
        ));
        record.score = score;
        record.decision = Decision::Suspect;
        for (limit, _) in standing.gone_over() {
            record.decision = Decision::Spam;
            record.signals.push(ScoredSignal::rule(
                Signal::LimitExceeded.code(),
                limit.describe(),
                Decision::Spam,
            ));
        }

        let targets = if record.decision.is_accepted() { form.deliver.as_slice() } else { &[] };
        let revised = self.services.store.revise(&record, Decision::Unconfirmed, targets).await;
        if matches!(revised, Ok(true)) {
            self.services.new_deliveries.send_replace(());
            super::record::log(&record);
        } else {
            standing.give_back().await;
        }
        revised.map(|_| None)
    }
}
