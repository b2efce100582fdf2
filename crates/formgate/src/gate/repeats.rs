//! A repeat gets its first answer again. That answer lies beside the record, so it outlives a
//! crash exactly when the record does.

use std::collections::HashMap;
use std::sync::Arc;

use formgate_core::Submission;
use parking_lot::Mutex;
use ring::digest;
use tokio::sync::OwnedMutexGuard;

use super::admit::Admitted;
use super::{Arrival, Failure, Gate, Outcome};
use crate::secret::{hex, sha256};
use crate::store::RepeatKey;

/// Posts under one key pass one after the other, so that a double click finds the first one stored.
#[derive(Default)]
pub(super) struct Turns(Mutex<HashMap<String, Arc<tokio::sync::Mutex<()>>>>);

/// Holds up later posts under the same key until it is dropped.
pub(super) struct Turn<'a> {
    pub(super) repeat: RepeatKey,
    turns: &'a Turns,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.guard = None;
        let mut waiting = self.turns.0.lock();
        if waiting.get(&self.repeat.key).is_some_and(|lock| Arc::strong_count(lock) == 1) {
            waiting.remove(&self.repeat.key);
        }
    }
}

impl Gate {
    pub(super) async fn take_turn(
        &self,
        arrival: &Arrival<'_>,
        submission: &Submission,
    ) -> Option<Turn<'_>> {
        let given = arrival.idempotency_key?;
        // The door is part of the key: a check delivers nothing, so it cannot stand in for a post.
        let key = format!("{} {:?} {given}", arrival.form.name, arrival.door);
        let key = hex(&sha256(key.as_bytes())[..16]);
        let turns = &self.services.turns;
        let repeat = RepeatKey { key: key.clone(), body_digest: digest_of(submission) };
        let mut turn = Turn { repeat, turns, guard: None };
        let lock = Arc::clone(turns.0.lock().entry(key).or_default());
        turn.guard = Some(lock.lock_owned().await);
        Some(turn)
    }

    pub(super) async fn first_answer(
        &self,
        arrival: &Arrival<'_>,
        turn: Option<&Turn<'_>>,
        admitted: &Admitted<'_>,
    ) -> Result<Option<Outcome>, Failure> {
        let Some(Turn { repeat, .. }) = turn else { return Ok(None) };
        match self.services.store.first_under(&repeat.key).await {
            Ok(None) => Ok(None),
            Ok(Some(first)) if first.body_digest != repeat.body_digest => Err(Failure::KeyReused),
            Ok(Some(first)) => Ok(Some(Outcome::new(first.answer, arrival.form, admitted.rate))),
            Err(error) => Err(Failure::unavailable(&error, Vec::new())),
        }
    }
}

/// Over the fields rather than the bytes: a multipart body has a new boundary each time.
fn digest_of(submission: &Submission) -> String {
    let mut context = digest::Context::new(&digest::SHA256);
    for text in submission.fields.iter().flat_map(|field| [&field.name, &field.value]) {
        context.update(text.as_bytes());
        context.update(&[0xff]);
    }
    hex(&context.finish().as_ref()[..16])
}
