//! Works off one target's deliveries at its pace, and backs off while it fails.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use formgate_core::internal::Quota;
use futures_util::{StreamExt as _, stream};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::{Carrier, Depot, Parcel, Setback};
use crate::clock::{self, DAY, HOUR, Millis, SECOND};
use crate::config::Config;
use crate::config::targets::Target;
use crate::counters::{Claim, Mode};
use crate::metrics::METRICS;
use crate::store::{Attempted, Delivery, Lease};

const POLL: Duration = Duration::from_millis(500);
const TEND_EVERY: Duration = Duration::from_secs(1);
/// Mail providers allow few connections at once.
const AT_ONCE: usize = 3;
const SENDS_A_ROUND: usize = 32;

pub(super) struct Worker {
    name: String,
    target: Target,
    /// Its own pace and that of the target that it sends through, each under its name.
    paces: Vec<(String, Quota)>,
    carrier: Box<dyn Carrier>,
    depot: Depot,
    /// What the service asked for with `Retry-After`.
    rests_until: AtomicU64,
}

impl Worker {
    pub(super) fn new(
        name: &str,
        target: &Target,
        carrier: Box<dyn Carrier>,
        config: &Config,
        depot: &Depot,
    ) -> Self {
        let via = target.service.via().and_then(|via| Some((via, config.targets.get(via)?)));
        let paces = [(name, target)].into_iter().chain(via).flat_map(|(name, target)| {
            let numbered = target.pace.iter().enumerate();
            numbered.map(move |(index, &quota)| (format!("pace {name} {index}"), quota))
        });
        Self {
            paces: paces.collect(),
            name: name.into(),
            target: target.clone(),
            carrier,
            depot: depot.clone(),
            rests_until: 0.into(),
        }
    }

    pub(super) async fn run(self, mut news: watch::Receiver<()>, stop: CancellationToken) {
        let deliver = async {
            while !stop.is_cancelled() {
                news.mark_unchanged();
                if !self.round(&stop).await {
                    stop.run_until_cancelled(timeout(POLL, news.changed())).await;
                }
            }
        };
        tokio::join!(deliver, stop.run_until_cancelled(self.tend()));
    }

    async fn tend(&self) {
        let mut was_failing = false;
        loop {
            let tended = if self.depot.store.leads() { self.carrier.tend().await } else { Ok(()) };
            if let (Err(error), false) = (&tended, was_failing) {
                tracing::warn!(to = self.name, "{error:#}");
            }
            was_failing = tended.is_err();
            sleep(TEND_EVERY).await;
        }
    }

    /// Says whether anything was sent.
    async fn round(&self, stop: &CancellationToken) -> bool {
        if self.may_send(Mode::Require).await.is_none() {
            return false;
        }
        // A batch goes alone, so that its rows stay in order and a backlog makes one full batch.
        let batch_size = self.carrier.batch_size();
        let most = if batch_size > 1 { batch_size } else { SENDS_A_ROUND };
        let store = &self.depot.store;
        let lease = store.lease_due(&self.name, clock::now(), most as u64, batch_size > 1).await;
        let lease = lease.unwrap_or_else(|error| {
            tracing::error!(to = self.name, "cannot read the outbox: {error:#}");
            Lease::default()
        });
        let batches: Vec<_> =
            lease.deliveries.chunks(batch_size).map(<[Delivery]>::to_vec).collect();
        let sent = stream::iter(batches)
            .take_until(stop.cancelled())
            .map(|batch| self.deliver(batch, &lease, stop));
        let any_sent =
            sent.buffer_unordered(AT_ONCE).fold(false, async |any, was_sent| any || was_sent).await;
        while store.end_lease(&self.name, &lease).await.is_err() && !stop.is_cancelled() {
            sleep(POLL).await;
        }
        any_sent
    }

    fn pace_claims(&self, mode: Mode) -> Vec<Claim> {
        let counters = &self.depot.counters;
        self.paces
            .iter()
            .map(|(name, quota)| counters.claim(&[name.as_bytes()], *quota, mode))
            .collect()
    }

    /// The time at which the pace allowed it, if it does.
    async fn may_send(&self, mode: Mode) -> Option<Millis> {
        let now = clock::now();
        if now < self.rests_until.load(Ordering::Relaxed) {
            return None;
        }
        let claims = self.pace_claims(mode);
        if claims.is_empty() {
            return Some(now);
        }
        let counted = self.depot.counters.count(&claims).await;
        counted.granted.then_some(counted.at)
    }

    async fn deliver(
        &self,
        mut batch: Vec<Delivery>,
        lease: &Lease,
        stop: &CancellationToken,
    ) -> bool {
        if !self.depot.store.holds(lease) {
            return false;
        }
        let Some(allowed_at) = self.may_send(Mode::Take).await else { return false };
        let result = self.attempt(&mut batch).await;
        if let Err(Setback::Later(_)) = result {
            self.depot.counters.give_back(&self.pace_claims(Mode::Take), allowed_at).await;
        }
        let now = clock::now();
        if let Err(Setback::Passing { wait: wait @ 1.., .. }) = result {
            self.rests_until.fetch_max(now + wait.min(DAY), Ordering::Relaxed);
        }
        let ends: Vec<_> = batch
            .iter()
            .map(|delivery| (&*delivery.id, self.end_of(&result, delivery, now)))
            .collect();
        // While the disk is full, moving on would send these again and again.
        while self.depot.store.note_attempts(&ends).await.is_err() && !stop.is_cancelled() {
            sleep(POLL).await;
        }
        for (delivery, (_, end)) in batch.iter().zip(&ends) {
            end.result().into_iter().for_each(|result| METRICS.attempted(&self.name, result));
            self.report(delivery, end).await;
        }
        true
    }

    /// Leaves in `batch` what the carrier chose to send.
    async fn attempt(&self, batch: &mut Vec<Delivery>) -> Result<(), Setback> {
        let mut parcels = Vec::with_capacity(batch.len());
        for delivery in batch.iter() {
            let record = match &delivery.record_id {
                Some(id) => self.depot.store.record(id).await,
                None => Ok(None),
            };
            let record = record
                .map_err(|error| Setback::passing(format!("cannot read the record: {error}")))?;
            parcels.push(Parcel { delivery: delivery.clone(), record });
        }
        let parcels = self.carrier.choose(parcels);
        *batch = parcels.iter().map(|parcel| parcel.delivery.clone()).collect();
        let sent = timeout(self.target.timeout, self.carrier.send(&parcels)).await;
        sent.unwrap_or_else(|_| {
            Err(Setback::passing(format!("no answer within {:?}", self.target.timeout)))
        })
    }

    fn end_of(&self, result: &Result<(), Setback>, delivery: &Delivery, now: Millis) -> Attempted {
        match result.clone() {
            Ok(()) => Attempted::Done,
            Err(Setback::Passing { cause, wait })
                if now < delivery.created + self.target.retry_for =>
            {
                Attempted::Again {
                    due: now + back_off(delivery.attempts).max(wait.min(DAY)),
                    error: cause,
                }
            }
            Err(Setback::Passing { cause: error, .. } | Setback::Final(error)) => {
                Attempted::Failed { error }
            }
            Err(Setback::Later(due)) => Attempted::Not { due: due.max(now + 1) },
            Err(Setback::Parked { state, cause }) => Attempted::Parked { state, cause },
        }
    }

    async fn report(&self, delivery: &Delivery, end: &Attempted) {
        let (to, id) = (&self.name, delivery.record_id.as_ref().unwrap_or(&delivery.id));
        match end {
            Attempted::Done => tracing::info!(to, id, "delivered"),
            Attempted::Not { .. } => {}
            Attempted::Parked { state, cause } => {
                tracing::info!(to, id, cause, "delivery set aside as {state}")
            }
            Attempted::Again { error, .. } => {
                tracing::warn!(to, id, error, "delivery will be retried")
            }
            Attempted::Failed { error } => {
                tracing::error!(to, id, error, "delivery failed for good");
                // An alert about an alert could go on for ever.
                if delivery.note.as_ref().is_none_or(|note| note["alert"].is_null()) {
                    let text = format!("The delivery of {id} to {to} failed for good: {error}");
                    let _ =
                        self.depot.alert(&delivery.id, delivery.record_id.as_deref(), &text).await;
                }
            }
        }
    }
}

/// Doubles from a second to an hour. The jitter keeps a backlog from coming due all at once.
fn back_off(earlier_attempts: u64) -> Millis {
    let wait = (SECOND << earlier_attempts.min(12)).min(HOUR);
    wait + fastrand::u64(..=wait / 4)
}
