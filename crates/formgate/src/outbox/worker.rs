//! Works off one target's deliveries, and backs off while it fails.

use std::time::Duration;

use futures_util::{StreamExt as _, stream};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::{Carrier, Setback};
use crate::clock::{self, DAY, HOUR, Millis, SECOND};
use crate::config::targets::Target;
use crate::store::{Attempted, Delivery, Store};

const POLL: Duration = Duration::from_millis(500);
/// Mail providers allow few connections at once.
const AT_ONCE: usize = 3;

pub(super) struct Worker {
    pub(super) name: String,
    pub(super) target: Target,
    pub(super) carrier: Carrier,
    pub(super) store: Store,
}

impl Worker {
    pub(super) async fn run(self, mut news: watch::Receiver<()>, stop: CancellationToken) {
        while !stop.is_cancelled() {
            news.mark_unchanged();
            let due =
                self.store.due_deliveries(&self.name, clock::now()).await.unwrap_or_else(|error| {
                    tracing::error!(to = self.name, "cannot read the outbox: {error:#}");
                    Vec::new()
                });
            if due.is_empty() {
                stop.run_until_cancelled(timeout(POLL, news.changed())).await;
            }
            let due = stream::iter(due).take_until(stop.cancelled());
            due.for_each_concurrent(AT_ONCE, |delivery| self.deliver(delivery, &stop)).await;
        }
    }

    async fn deliver(&self, delivery: Delivery, stop: &CancellationToken) {
        let attempted = match self.attempt(&delivery).await {
            Ok(()) => Attempted::Done,
            Err(setback) => self.after(setback, &delivery, clock::now()),
        };
        // While the disk is full, moving on would send this one again and again.
        while self.store.note_attempt(&delivery.id, &attempted).await.is_err()
            && !stop.is_cancelled()
        {
            sleep(POLL).await;
        }
        let (to, id) = (&self.name, &delivery.record_id);
        match &attempted {
            Attempted::Done => tracing::info!(to, id, "delivered"),
            Attempted::Again { error, .. } => {
                tracing::warn!(to, id, error, "delivery will be retried")
            }
            Attempted::Failed { error } => {
                tracing::error!(to, id, error, "delivery failed for good")
            }
        }
    }

    async fn attempt(&self, delivery: &Delivery) -> Result<(), Setback> {
        let record = self.store.record(&delivery.record_id).await;
        let record =
            record.map_err(|error| Setback::passing(format!("cannot read the record: {error}")))?;
        let record = record.ok_or_else(|| Setback::Final("the record is gone".into()))?;
        let sent = timeout(self.target.timeout, self.carrier.send(delivery, &record)).await;
        sent.unwrap_or_else(|_| {
            Err(Setback::passing(format!("no answer within {:?}", self.target.timeout)))
        })
    }

    fn after(&self, setback: Setback, delivery: &Delivery, now: Millis) -> Attempted {
        match setback {
            Setback::Passing { cause, wait } if now < delivery.created + self.target.retry_for => {
                Attempted::Again {
                    due: now + back_off(delivery.attempts).max(wait.min(DAY)),
                    error: cause,
                }
            }
            Setback::Passing { cause: error, .. } | Setback::Final(error) => {
                Attempted::Failed { error }
            }
        }
    }
}

/// Doubles from a second to an hour. The jitter keeps a backlog from coming due all at once.
fn back_off(earlier_attempts: u64) -> Millis {
    let wait = (SECOND << earlier_attempts.min(12)).min(HOUR);
    wait + fastrand::u64(..=wait / 4)
}
