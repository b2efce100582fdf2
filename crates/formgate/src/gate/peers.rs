//! Keeps the stored lists of nodes alike that share Redis but no database. A node asks Redis for
//! news when requests come, so an idle one costs next to nothing.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, watch};
use tokio::time::timeout;

use super::Gate;
use crate::counters::{LIST_PAGE, Redis};

/// With lists of this age, a request has them refreshed.
const AGEING: Duration = Duration::from_millis(400);
/// With lists of this age, it also waits for that.
const STALE: Duration = Duration::from_secs(1);
const IDLE_PAUSE: Duration = Duration::from_secs(60);

pub(super) struct Peers {
    redis: Arc<Redis>,
    wanted: Notify,
    /// When the last finished exchange began.
    exchanged: watch::Sender<Option<Instant>>,
}

/// How far an exchange has come.
#[derive(Default)]
struct Progress {
    connection_id: u64,
    told_revision: u64,
    heard_position: u64,
}

impl Peers {
    pub(super) fn new(redis: Arc<Redis>) -> Self {
        Self { redis, wanted: Notify::new(), exchanged: watch::Sender::new(None) }
    }

    /// Before a request meets the lists.
    pub(super) async fn catch_up(&self) {
        let mut exchanged = self.exchanged.subscribe();
        let age = exchanged.borrow_and_update().map_or(STALE, |began| began.elapsed());
        if age >= AGEING {
            self.exchange_soon();
        }
        if age >= STALE {
            let _ = timeout(self.redis.timeout(), exchanged.changed()).await;
        }
    }

    pub(super) fn exchange_soon(&self) {
        self.wanted.notify_one();
    }
}

impl Gate {
    /// Runs until it is dropped.
    pub(super) async fn follow_peers(&self) {
        let Some(peers) = &self.services.peers else { return };
        let (mut progress, mut was_failing) = (Progress::default(), false);
        loop {
            let began = Instant::now();
            let result = self.exchange_lists(&peers.redis, &mut progress).await;
            peers.exchanged.send_replace(Some(began));
            if let (Err(error), false) = (&result, was_failing) {
                tracing::error!("cannot share the lists: {error:#}");
            }
            was_failing = result.is_err();
            let pause = if matches!(result, Ok(true)) { IDLE_PAUSE } else { STALE };
            let _ = timeout(pause, peers.wanted.notified()).await;
        }
    }

    /// Says whether Redis answered.
    async fn exchange_lists(&self, redis: &Redis, progress: &mut Progress) -> anyhow::Result<bool> {
        let Ok(connection_id) = redis.connection_id() else { return Ok(false) };
        if progress.connection_id != connection_id {
            *progress = Progress { connection_id, ..Progress::default() };
        }
        let store = &self.services.store;
        loop {
            let (own, revision) =
                store.dated_list_changes(progress.told_revision, LIST_PAGE as u64).await?;
            let Ok((news, position)) = redis.exchange_lists(&own, progress.heard_position).await
            else {
                return Ok(false);
            };
            if (revision, position) == (progress.told_revision, progress.heard_position) {
                return Ok(true);
            }
            // A sender can be reset without ever having been on this node's list.
            for change in &news {
                self.reset_if_unblocked(change).await?;
            }
            store.merge_list_changes(&news).await?;
            self.sync_lists().await?;
            (progress.told_revision, progress.heard_position) = (revision, position);
            // Under a steady stream of blocks, requests must not wait for its end.
            if own.len() < LIST_PAGE && news.len() < LIST_PAGE {
                return Ok(true);
            }
        }
    }
}
