//! The way for visitors without JavaScript: their post waits until they confirm it on a page.

use formgate_core::internal::Signal;
use formgate_core::{Decision, ScoredSignal, Submission, Verdict};

use super::claims::Claims;
use super::refusals::Refusal;
use super::{Arrival, Failure, Gate, Outcome, Reply};
use crate::clock::{self, DAY, Millis};
use crate::counters::Mode;
use crate::input::Unreadable;
use crate::limits::Identity;
use crate::metrics::METRICS;
use crate::store::Record;

const TICKET_LIFETIME: Millis = DAY;

fn purpose(arrival: &Arrival<'_>) -> String {
    format!("confirmation {} {:?}", arrival.form.name, arrival.door)
}

impl Gate {
    /// What the confirm page sends back for this record, in the field `ticket`.
    pub(crate) fn ticket(&self, arrival: &Arrival<'_>, record_id: &str) -> String {
        self.signer.seal(&purpose(arrival), record_id)
    }

    /// Confirming twice, or confirming what was judged spam, changes nothing and looks the same.
    pub(crate) async fn confirm(
        &self,
        arrival: &Arrival<'_>,
        read: impl Future<Output = Result<Submission, Unreadable>>,
    ) -> Result<Outcome, Failure> {
        if let Err(refused) = self.admit_visit(arrival).await {
            return Ok(*refused);
        }
        let posted = read.await.map_err(Failure::Unreadable)?.fields;
        let ticket =
            posted.iter().find(|field| field.name == "ticket").ok_or(Failure::BadTicket)?;
        let id = self.signer.unseal(&purpose(arrival), &ticket.value).ok_or(Failure::BadTicket)?;

        let (form, voice) = (arrival.form, arrival.voice);
        let unavailable = |error| Failure::unavailable(&error, Vec::new());
        let _turn = self.services.turns.wait_for(id.to_owned()).await;
        let mut record =
            self.services.store.record(id).await.map_err(unavailable)?.ok_or(Failure::BadTicket)?;
        let mut is_repeat = true;
        let (reply, message) = match clock::now().saturating_sub(record.time) {
            age if age > TICKET_LIFETIME => return Err(Failure::BadTicket),
            age if age < form.token.min_time => {
                (Reply::ConfirmLater, voice.about(Signal::TokenTooFast))
            }
            _ => (Reply::Success, voice.say("success")),
        };
        if reply == Reply::Success && record.decision == Decision::Unconfirmed {
            match self.accept_confirmed(arrival, &mut record).await.map_err(unavailable)? {
                Ok(is_first) => is_repeat = !is_first,
                Err(refusal) => return Ok(self.refuse(arrival, refusal).await),
            }
        }
        let mut verdict = Verdict::bare(record.decision, message.to_owned());
        (verdict.id, verdict.score) = (Some(record.id), record.score);
        Ok(Outcome { verdict, reply, rate: None, fields: record.fields.0, is_repeat })
    }

    /// Takes from the limits that the post did not owe while anyone could have sent it.
    /// Says whether this confirmation was the first.
    async fn accept_confirmed<'a>(
        &'a self,
        arrival: &Arrival<'a>,
        record: &mut Record,
    ) -> anyhow::Result<Result<bool, Refusal<'a>>> {
        let form = arrival.form;
        let who = Identity {
            email: record.email.as_deref(),
            phone: record.phone.as_deref(),
            fingerprint: record.fingerprint.as_deref(),
            ..Identity::default()
        };
        let mut claims = Claims::new(&self.services.counters, who);
        let ip = if record.context.ip_truncated { arrival.ip } else { record.ip };
        if !ip.is_some_and(|ip| self.is_allowed(ip)) {
            form.limits.iter().for_each(|limit| claims.add(limit, Mode::Take));
        }
        let standing = claims.count().await;
        if let Some(refusal) = standing.refusal() {
            return Ok(Err(refusal));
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
                limit.description.clone(),
                Decision::Spam,
            ));
        }

        let targets = super::routing::targets_of(form, record);
        let revised = self.services.store.revise(record, Decision::Unconfirmed, &targets).await;
        if matches!(revised, Ok(true)) {
            self.services.new_deliveries.send_replace(());
            METRICS.decided(&form.name, record.decision, &[]);
            super::record::log(record);
            self.services.totals.count_confirmation(record);
        } else {
            standing.give_back().await;
        }
        revised.map(Ok)
    }
}
