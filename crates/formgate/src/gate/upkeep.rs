//! What the gate does between requests: writing behind, following the lists, sweeping.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::OptionFuture;
use tokio::time::{MissedTickBehavior, interval};

use super::Gate;
use crate::clock;
use crate::counters::Redis;

/// A kill loses what was counted since the last flush.
const FLUSH_EVERY: Duration = Duration::from_millis(400);
/// How soon a running server follows commands such as `formgate block`.
pub(crate) const STORE_POLL: Duration = Duration::from_millis(200);
const SWEEP_EVERY: Duration = Duration::from_secs(60);

impl Gate {
    /// Runs until it is dropped.
    pub(crate) async fn keep_up(&self) {
        tokio::join!(
            every(FLUSH_EVERY, "store the counters", || self.flush()),
            every(STORE_POLL, "read the lists", || self.sync_lists()),
            every(STORE_POLL, "learn from the marks", || self.sync_lessons()),
            every(FLUSH_EVERY, "follow the clock", || self.follow_clock()),
            every(SWEEP_EVERY, "sweep", || self.sweep()),
            every(SWEEP_EVERY, "delete old records", || self.sweep_store()),
            every(SWEEP_EVERY, "read the MMDB files", || self.read_databases()),
            self.feeds.keep_fresh(),
            OptionFuture::from(self.services.counters.redis().map(Redis::keep_connected)),
            self.follow_peers(),
        );
    }

    /// Stores what has been counted in memory only.
    pub(crate) async fn flush(&self) -> anyhow::Result<()> {
        let counts = self.services.tallies.drain(clock::now());
        let totals = self.services.totals.flush(&self.services.store);
        let (counters, totals, tallies) =
            tokio::join!(self.services.counters.flush(), totals, async {
                if counts.is_empty() {
                    Ok(())
                } else {
                    self.services.store.add_to_counts(counts).await
                }
            });
        counters.and(totals).and(tallies).and(self.flush_security_logs().await)
    }

    /// Acts at once on what an operator has changed in the store.
    pub(crate) async fn follow_store(&self) -> anyhow::Result<()> {
        self.services.new_deliveries.send_replace(());
        self.sync_lists().await?;
        self.sync_lessons().await
    }

    pub(crate) async fn read_databases(&self) -> anyhow::Result<()> {
        let (services, files) =
            (Arc::clone(&self.services), self.config.lookups.mmdb_files.clone());
        if files.is_empty() {
            return Ok(());
        }
        tokio::task::spawn_blocking(move || services.lookups.read_databases(&files)).await?
    }

    async fn sweep(&self) -> anyhow::Result<()> {
        let now = clock::now();
        {
            let mut lists = self.services.lists.write();
            lists.block.sweep(now);
            lists.allow.sweep(now);
        }
        if !self.services.store.leads() {
            return self.services.counters.sweep().await;
        }
        self.sweep_counts().await
    }

    async fn sweep_store(&self) -> anyhow::Result<()> {
        if !self.services.store.leads() {
            return Ok(());
        }
        if !self.trusts_clock().await? {
            return Ok(());
        }
        let retention = &self.config.privacy.retention;
        let records = self.services.store.sweep(retention, clock::now()).await?;
        if records > 0 {
            tracing::info!(records, "deleted old or surplus records");
        }
        Ok(())
    }
}

/// Repeats a chore, and logs when it begins to fail rather than each time.
async fn every<F: Future<Output = anyhow::Result<()>>>(
    period: Duration,
    what: &str,
    chore: impl Fn() -> F,
) {
    let mut ticks = interval(period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut was_failing = false;
    loop {
        ticks.tick().await;
        let result = chore().await;
        if let (Err(error), false) = (&result, was_failing) {
            tracing::error!("cannot {what}: {error:#}");
        }
        was_failing = result.is_err();
    }
}
