//! A repeat gets its first answer again. That answer lies beside the record, so it outlives a
//! crash exactly when the record does.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use formgate_core::Submission;
use formgate_core::internal::{Field, FieldKind};
use parking_lot::Mutex;
use ring::digest;
use tokio::sync::OwnedMutexGuard;

use super::admit::Admitted;
use super::proof::Proof;
use super::{Arrival, Failure, Gate, Outcome, Rate};
use crate::input::is_control_field;
use crate::secret::{hex, random_bytes, sha256};
use crate::store::{Door, RepeatMarks};

/// In milliseconds.
const PAUSES_FOR_ANOTHER_NODE: [u64; 7] = [10, 40, 100, 200, 400, 500, 750];

/// What was stored before under a post's key or token.
pub(super) enum Earlier {
    None,
    /// This very post, with its answer.
    Same(Box<Outcome>),
    Other,
}

/// Posts under one key pass one after the other, so that a double click finds the first one stored.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>);

/// Holds up later posts under the same key until it is dropped.
pub(super) struct Turn<'a> {
    key: String,
    turns: &'a Turns,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Turns {
    pub(super) async fn wait_for(&self, key: String) -> Turn<'_> {
        let mut turn = Turn { key: key.clone(), turns: self, guard: None };
        let lock = Arc::clone(self.0.lock().entry(key).or_default());
        turn.guard = Some(lock.lock_owned().await);
        turn
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.guard = None;
        let mut waiting = self.turns.0.lock();
        if waiting.get(&self.key).is_some_and(|lock| Arc::strong_count(lock) == 1) {
            waiting.remove(&self.key);
        }
    }
}

/// A post that a later one could repeat.
pub(super) struct Repeatable<'a> {
    marks: RepeatMarks,
    _turn: Turn<'a>,
}

impl Repeatable<'_> {
    /// What to store with the record. A token that was no good is not this post's to spend.
    pub(super) fn marks_with(&self, proof: &Proof) -> RepeatMarks {
        RepeatMarks {
            token: proof.good_token().map(|token| token.nonce.clone()),
            ..self.marks.clone()
        }
    }
}

impl Gate {
    pub(super) async fn take_turn(
        &self,
        arrival: &Arrival<'_>,
        submission: &Submission,
        proof: &Proof,
    ) -> Option<Repeatable<'_>> {
        // The door is part of the key: a check delivers nothing, so it cannot stand in for a post.
        let key = arrival
            .idempotency_key
            .map(|given| format!("{} {:?} {given}", arrival.form.name, arrival.door));
        let key = key.map(|key| hex(&sha256(key.as_bytes())[..16]));
        let token = proof.token.as_ref().map(|token| token.nonce.clone());
        let turn = self.services.turns.wait_for(key.clone().or_else(|| token.clone())?).await;
        Some(Repeatable {
            marks: RepeatMarks { key, token, body_digest: digest_of(arrival, submission) },
            _turn: turn,
        })
    }

    /// The answer that this post got before. If its token went with another post, `proof` is told.
    pub(super) async fn first_answer(
        &self,
        arrival: &Arrival<'_>,
        admitted: &Admitted<'_>,
        repeatable: Option<&Repeatable<'_>>,
        proof: &mut Proof,
    ) -> Result<Option<Outcome>, Failure> {
        let Some(Repeatable { marks, .. }) = repeatable else { return Ok(None) };
        match self.earlier(marks, arrival, admitted.rate).await? {
            Earlier::Same(first) => return Ok(Some(*first)),
            Earlier::Other => proof.mark_replayed(),
            Earlier::None => {}
        }
        Ok(None)
    }

    /// For a post whose token was spent though no record has it: turns hold within one node only,
    /// so the first of a double click may still be on its way through another.
    pub(super) async fn answer_elsewhere(
        &self,
        arrival: &Arrival<'_>,
        admitted: &Admitted<'_>,
        repeatable: Option<&Repeatable<'_>>,
    ) -> Option<Result<Outcome, Failure>> {
        let marks = &repeatable.filter(|_| self.services.store.is_shared())?.marks;
        for pause in PAUSES_FOR_ANOTHER_NODE {
            tokio::time::sleep(Duration::from_millis(pause)).await;
            match self.earlier(marks, arrival, admitted.rate).await {
                Ok(Earlier::Same(first)) => return Some(Ok(*first)),
                Ok(Earlier::Other) => break,
                Ok(Earlier::None) => {}
                Err(failure) => return Some(Err(failure)),
            }
        }
        None
    }

    pub(super) async fn earlier(
        &self,
        marks: &RepeatMarks,
        arrival: &Arrival<'_>,
        rate: Option<Rate>,
    ) -> Result<Earlier, Failure> {
        let posts =
            self.services.store.first_posts(marks.key.as_deref(), marks.token.as_deref()).await;
        let mut earlier = Earlier::None;
        for (first, answer) in posts.map_err(|error| Failure::unavailable(&error, Vec::new()))? {
            if first.body_digest == marks.body_digest {
                let first = Outcome { is_repeat: true, ..Outcome::new(answer, arrival.form, rate) };
                return Ok(Earlier::Same(first.into()));
            } else if first.key.is_some() && first.key == marks.key {
                return Err(Failure::KeyReused);
            }
            earlier = Earlier::Other;
        }
        Ok(earlier)
    }
}

/// Adds what the visitor typed, so that they keep it also when the store has failed.
pub(super) fn handing_back(
    first: Result<Outcome, Failure>,
    arrival: &Arrival<'_>,
    submission: Submission,
) -> Result<Outcome, Failure> {
    let typed = super::record::kept_fields(arrival.form, submission.fields);
    match first {
        Ok(first) => Ok(first.with_fields(typed)),
        Err(Failure::Unavailable(_)) => Err(Failure::Unavailable(typed)),
        Err(other) => Err(other),
    }
}

/// Over the fields rather than the bytes: a multipart body has a new boundary each time.
fn digest_of(arrival: &Arrival<'_>, submission: &Submission) -> String {
    let mut context = digest::Context::new(&digest::SHA256);
    context.update(&[arrival.door as u8]);
    // Secrets are blanked by now. Where an app goes on to check one, the same fields with the same
    // token could be another guess, which must not pass as a repeat.
    let is_secret = |field: &Field| arrival.form.rules.kind_of(&field.name) == FieldKind::Secret;
    if arrival.door != Door::Form
        && arrival.idempotency_key.is_none()
        && submission.fields.iter().any(is_secret)
    {
        context.update(&random_bytes::<16>());
    }
    let typed = submission.fields.iter().filter(|field| !is_control_field(&field.name));
    for text in typed.flat_map(|field| [&field.name, &field.value]) {
        context.update(text.as_bytes());
        context.update(&[0xff]);
    }
    hex(&context.finish().as_ref()[..16])
}
