//! The way of a submission. Every door is a thin adapter over [`Gate::pass`].

mod admit;
mod claims;
mod clock_watch;
mod confirm;
mod consult;
mod count;
mod feeds;
mod history;
mod learning;
mod limited;
mod limiter;
mod lists;
mod look_up;
mod observe;
mod outcome;
mod peers;
mod place;
mod proof;
mod readiness;
mod record;
mod refusals;
mod repeats;
mod replay;
mod routing;
mod services;
mod tokens;
pub(crate) mod totals;
mod trial;
mod truncation;
mod upkeep;
pub(crate) mod visitor_counter;

use std::net::IpAddr;
use std::sync::Arc;

use formgate_core::Submission;
use formgate_core::internal::Voice;

use self::admit::Admitted;
use self::learning::Learned;
pub(crate) use self::learning::learn;
pub(crate) use self::limited::Limited;
pub(crate) use self::outcome::{Failure, Outcome, Rate, Reply};
pub(crate) use self::record::KEPT_HEADERS;
pub(crate) use self::replay::judge_again;
pub(crate) use self::services::Services;
pub(crate) use self::tokens::{Issued, Redeemed};
pub(crate) use self::upkeep::STORE_POLL;
use crate::config::{Config, Form};
use crate::input::Unreadable;
use crate::lookups::{Edge, Feeds};
use crate::store::Door;
use crate::token::Signer;

pub(crate) struct Gate {
    pub(crate) config: Config,
    pub(crate) services: Arc<Services>,
    signer: Signer,
    feeds: Feeds,
    learned: Learned,
}

/// What is known about a request before its body is read.
pub(crate) struct Arrival<'a> {
    pub(crate) form: &'a Form,
    pub(crate) door: Door,
    pub(crate) ip: Option<IpAddr>,
    /// The site that the post comes from, where that is not the gate itself.
    pub(crate) origin: Option<&'a str>,
    pub(crate) idempotency_key: Option<&'a str>,
    /// A back end asks again about an earlier post, perhaps about many at once. No limit counts it.
    pub(crate) is_recheck: bool,
    pub(crate) edge: Edge,
    pub(crate) voice: Voice<'a>,
}

impl<'a> Arrival<'a> {
    pub(crate) fn new(form: &'a Form, door: Door, ip: Option<IpAddr>, voice: Voice<'a>) -> Self {
        Self {
            form,
            door,
            ip,
            origin: None,
            idempotency_key: None,
            is_recheck: false,
            edge: Edge::default(),
            voice,
        }
    }
}

impl Gate {
    /// Reads what the config points to: feeds, MMDB files, and the marks of its forms.
    pub(crate) async fn open(config: Config, services: Arc<Services>) -> anyhow::Result<Self> {
        let gate = Self {
            signer: Signer::new(&services.secret, &config.server.previous_secrets),
            feeds: Feeds::load(&config).await?,
            learned: Learned::default(),
            config,
            services,
        };
        gate.read_databases().await?;
        gate.sync_lessons().await?;
        Ok(gate)
    }

    /// Judges, counts and stores a submission. `read` is awaited only if the sender is admitted.
    pub(crate) async fn pass(
        &self,
        arrival: &Arrival<'_>,
        read: impl Future<Output = Result<Submission, Unreadable>>,
    ) -> Result<Outcome, Failure> {
        match self.admit(arrival).await {
            // Boxed, so that a refused request carries no room for the rest of the way.
            Ok(admitted) => Box::pin(self.judge(arrival, admitted, read)).await,
            Err(refusal) => Ok(self.refuse(arrival, refusal).await),
        }
    }

    async fn judge(
        &self,
        arrival: &Arrival<'_>,
        admitted: Admitted<'_>,
        read: impl Future<Output = Result<Submission, Unreadable>>,
    ) -> Result<Outcome, Failure> {
        let mut submission =
            match (read.await, admitted.refusal.clone().filter(|_| !arrival.form.observes)) {
                (Ok(submission), _) => submission,
                (Err(_), Some(refusal)) => return Ok(self.refuse(arrival, refusal).await),
                (Err(cause), None) => return Err(self.unreadable(arrival, cause)),
            };
        submission.has_no_form = arrival.door == Door::Visit;
        submission.since_last_post = admitted.since_last_post.filter(|_| !submission.has_no_form);
        submission.lessons = self.lessons_of(arrival.form);
        record::blank_secrets(arrival.form, &mut submission);
        let mut proof = self.take_proof(arrival.form, &mut submission);
        let captcha = look_up::take_captcha(arrival, &mut submission);

        let turn = self.take_turn(arrival, &submission, &proof).await;
        let first = self.first_answer(arrival, &admitted, turn.as_ref(), &mut proof).await;
        if let Some(first) = first.transpose() {
            return repeats::handing_back(first, arrival, submission);
        }

        let mut findings = arrival.form.rules.inspect(&submission);
        self.consult_feeds(arrival, &submission, &mut findings);
        proof.note(arrival, &mut findings);
        self.note_known_place(arrival, &submission, &mut findings);
        // A limited sender's flood is read only for repeats, and is to cost no shared store a call.
        if admitted.refusal.is_none() || arrival.form.observes {
            self.recall(arrival, &mut findings).await;
        }

        let had_token = proof.good_token().is_some();
        let counted = self.count(arrival, &admitted, &mut proof, &mut findings).await;
        if had_token
            && proof.good_token().is_none()
            && let Some(first) = self.answer_elsewhere(arrival, &admitted, turn.as_ref()).await
        {
            if let Ok((_, taken)) = counted {
                taken.give_back().await;
            }
            return repeats::handing_back(first, arrival, submission);
        }

        let judged = async {
            self.look_up(arrival, &submission, captcha.as_ref(), &mut findings, counted?).await
        };
        let judged = match judged.await {
            Err(refusal) if arrival.form.observes => {
                Ok(self.overrule(arrival, &refusal, &findings).await)
            }
            judged => judged,
        };
        let mut outcome = match judged {
            Ok((verdict, taken)) => {
                let marks = turn.as_ref().map(|turn| turn.marks_with(&proof));
                self.record(arrival, submission, findings, verdict, taken, marks).await?
            }
            Err(refusal) => {
                let typed = record::kept_fields(arrival.form, submission.fields);
                self.refuse(arrival, refusal).await.with_fields(typed)
            }
        };
        outcome.fields.extend(proof.field.into_iter().chain(captcha));
        Ok(outcome)
    }
}
