//! Limiters: an attempt is taken before the app looks at it, and given back if it succeeded.

use formgate_core::internal::{Field, FieldKind, Sender, email_key, user_key};
use formgate_core::{Decision, Verdict};

use super::claims::Claims;
use super::refusals::Refusal;
use super::{Arrival, Failure, Gate, Outcome};
use crate::clock::{self, SECOND};
use crate::counters::Mode;
use crate::input::Unreadable;
use crate::limits::{Identity, Limit};
use crate::metrics::METRICS;

impl Gate {
    /// Takes one from each of the limiter's limits, or from none.
    pub(crate) async fn hit(&self, arrival: &Arrival<'_>, sender: &Sender) -> Outcome {
        match self.ask_limiter(arrival, sender, Mode::Take).await {
            Ok(allowed) => {
                METRICS.decided(&arrival.form.name, Decision::Allow, &[]);
                allowed
            }
            Err(refusal) => self.refuse(arrival, refusal).await,
        }
    }

    /// A hit for a login form as it was posted. The user is in `user_field`, or else in the first
    /// field that is named like a login name or an e-mail address.
    pub(crate) async fn hit_by_fields(
        &self,
        arrival: &Arrival<'_>,
        fields: &[Field],
        user_field: Option<&str>,
    ) -> Result<(Sender, Outcome), Failure> {
        let first =
            |kind| fields.iter().find(|field| arrival.form.rules.kind_of(&field.name) == kind);
        let user = match user_field {
            Some(name) => fields.iter().find(|field| field.name == name),
            None => first(FieldKind::User).or_else(|| first(FieldKind::Email)),
        };
        // The app might read another of them than the one that is counted.
        if user
            .is_some_and(|user| fields.iter().any(|field| field.name == user.name && field != user))
        {
            return Err(
                self.unreadable(arrival, Unreadable::Malformed("the user is named twice".into()))
            );
        }
        let sender = Sender {
            user: user.map(|field| user_key(&field.value)),
            email_key: first(FieldKind::Email).and_then(|field| email_key(&field.value)),
            ..Sender::default()
        };
        let outcome = self.hit(arrival, &sender).await;
        Ok((sender, outcome))
    }

    /// Takes nothing, blocks nobody and leaves no trace.
    pub(crate) async fn peek(&self, arrival: &Arrival<'_>, sender: &Sender) -> Outcome {
        let asked = self.ask_limiter(arrival, sender, Mode::Require).await;
        asked.unwrap_or_else(|refusal| refusal.outcome(arrival))
    }

    /// Gives one hit back. After a success, limits marked `clear_on_success` are emptied too.
    pub(crate) async fn give_hit_back(
        &self,
        arrival: &Arrival<'_>,
        sender: &Sender,
        has_succeeded: bool,
    ) {
        let (counters, who) = (&self.services.counters, Identity::of_sender(arrival.ip, sender));
        let claims = |is_cleared: bool| -> Vec<_> {
            let limits = self.limits_for(arrival).iter();
            let chosen =
                limits.filter(|limit| (has_succeeded && limit.clear_on_success) == is_cleared);
            chosen.filter_map(|limit| counters.claim_under(limit, &who, Mode::Take).ok()).collect()
        };
        counters.give_back(&claims(false), clock::now() + SECOND).await;
        counters.clear(&claims(true)).await;
    }

    async fn ask_limiter<'a>(
        &'a self,
        arrival: &Arrival<'a>,
        sender: &Sender,
        mode: Mode,
    ) -> Result<Outcome, Refusal<'a>> {
        if let Some(peers) = &self.services.peers {
            peers.catch_up().await;
        }
        self.check_sender(arrival)?;
        if let Some(entry) = self.blocked_claim(arrival, sender) {
            return Err(Refusal::Listed(entry));
        }
        let mut claims =
            Claims::new(&self.services.counters, Identity::of_sender(arrival.ip, sender));
        self.limits_for(arrival).iter().for_each(|limit| claims.add(limit, mode));
        let standing = claims.count().await;
        match standing.refusal() {
            Some(refusal) => Err(refusal),
            None => Ok(Outcome::new(
                Verdict::bare(Decision::Allow, String::new()),
                arrival.form,
                standing.tightest(),
            )),
        }
    }

    fn limits_for<'a>(&self, arrival: &Arrival<'a>) -> &'a [Limit] {
        if arrival.ip.is_some_and(|ip| self.is_allowed(ip)) { &[] } else { &arrival.form.limits }
    }
}
