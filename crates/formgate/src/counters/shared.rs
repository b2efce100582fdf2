//! Counting with other nodes. Redis decides. The node's memory notes what it took itself, and
//! decides while Redis is away; what changed meanwhile goes to Redis with its next calls.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::journal::Change;
use super::memory::Memory;
use super::redis::{Missed, Redis};
use super::used_up::UsedUp;
use super::{Claim, Counted};
use crate::clock::{self, Millis};

/// About 5 MiB. Beyond it, the oldest changes stay this node's own.
const MOST_UNSENT: usize = 100_000;
/// Redis does nothing else while a script runs.
const CHANGES_A_CALL: usize = 200;

pub(super) struct Shared {
    pub(super) redis: Arc<Redis>,
    used_up: Mutex<UsedUp>,
    unsent: Mutex<VecDeque<(u64, Change)>>,
}

impl Shared {
    pub(super) fn new(redis: Arc<Redis>) -> Self {
        Self { redis, used_up: Mutex::default(), unsent: Mutex::default() }
    }

    pub(super) async fn count(&self, claims: &[Claim], memory: &Mutex<Memory>) -> Counted {
        let known = self.used_up.lock().answer(claims, clock::now());
        if let Some(counted) = known {
            if counted.granted {
                memory.lock().follow(claims, &counted);
                self.send_later(hits(claims, &counted));
            }
            return counted;
        }
        match self.ask(claims).await {
            Ok(counted) => {
                self.used_up.lock().note(claims, &counted);
                memory.lock().follow(claims, &counted);
                counted
            }
            Err(missed) => {
                let counted = memory.lock().count(claims, clock::now());
                // Counting a post twice could lock its sender out.
                if missed != Missed::Late {
                    self.send_later(hits(claims, &counted));
                }
                counted
            }
        }
    }

    /// Passes on a change that makes room.
    pub(super) async fn free(&self, claims: &[Claim], change: Change) {
        if !claims.is_empty() {
            self.forget_answers(claims);
            self.send_later(claims.iter().map(|claim| (claim.key, change)));
            let _ = self.ask(&[]).await;
        }
    }

    pub(super) fn forget_answers(&self, claims: &[Claim]) {
        let mut used_up = self.used_up.lock();
        claims.iter().for_each(|claim| used_up.forget(claim));
    }

    /// Sends the changes that no call has taken along yet.
    pub(super) async fn flush(&self) {
        let calls = self.unsent.lock().len().div_ceil(CHANGES_A_CALL);
        for _ in 0..calls {
            if self.ask(&[]).await.is_err() {
                break;
            }
        }
    }

    async fn ask(&self, claims: &[Claim]) -> Result<Counted, Missed> {
        self.redis.connection_id()?;
        let now = clock::now();
        let changes = self.next_unsent(now);
        if changes.is_empty() && claims.is_empty() {
            return Ok(Counted { granted: true, usages: Vec::new(), at: now });
        }
        let (granted, usages) =
            self.redis.count(&changes, claims, now, clock::stopped_at()).await?;
        // Read after the answer, so that giving back up to this time finds the hit.
        Ok(Counted { granted, usages, at: clock::now() })
    }

    fn next_unsent(&self, now: Millis) -> Vec<(u64, Change)> {
        let still_matters = |(_, change): &(u64, Change)| match change {
            Change::Hit { at, quota } => at + quota.lifetime() > now,
            _ => true,
        };
        let mut unsent = self.unsent.lock();
        let most = unsent.len().min(CHANGES_A_CALL);
        unsent.drain(..most).filter(still_matters).collect()
    }

    fn send_later(&self, changes: impl Iterator<Item = (u64, Change)>) {
        let mut unsent = self.unsent.lock();
        unsent.extend(changes);
        let surplus = unsent.len().saturating_sub(MOST_UNSENT);
        unsent.drain(..surplus);
    }
}

fn hits(claims: &[Claim], counted: &Counted) -> impl Iterator<Item = (u64, Change)> {
    let taken = claims.iter().filter(|claim| counted.took_from(claim));
    taken.map(|claim| (claim.key, Change::Hit { at: counted.at, quota: claim.quota }))
}
