//! Notices that the system's clock jumps, by comparing it with a clock that cannot be set.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Gate;
use crate::clock::{self, HOUR, MINUTE, Millis};

/// A wrong date is usually put right within this time.
const DOUBT_FOR: Duration = Duration::from_secs(6 * 3_600);

pub(super) struct ClockWatch(Mutex<Seen>);

struct Seen {
    time: Millis,
    at: Instant,
    /// When the clock last leapt ahead.
    leapt: Option<Instant>,
}

impl Default for ClockWatch {
    fn default() -> Self {
        Self(Mutex::new(Seen { time: clock::now(), at: Instant::now(), leapt: None }))
    }
}

impl ClockWatch {
    /// Says whether the clock was set back since the last look.
    fn look(&self) -> bool {
        let mut seen = self.0.lock();
        let (time, at) = (clock::now(), Instant::now());
        let expected = seen.time + at.duration_since(seen.at).as_millis() as Millis;
        (seen.time, seen.at) = (time, at);
        if time > expected + HOUR {
            seen.leapt = Some(at);
            let hours = (time - expected) / HOUR;
            tracing::warn!(hours, "the clock jumped ahead; no record expires for six hours");
        }
        time + MINUTE < expected
    }

    fn is_in_doubt(&self) -> bool {
        self.0.lock().leapt.is_some_and(|at| at.elapsed() < DOUBT_FOR)
    }
}

impl Gate {
    pub(super) async fn follow_clock(&self) -> anyhow::Result<()> {
        if self.services.clock_watch.look() {
            tracing::warn!("the clock was set back; waiting deliveries are tried now");
            self.services.store.resume_deliveries(clock::now()).await?;
        }
        Ok(())
    }

    /// Whether the date is sure enough to delete by.
    pub(super) async fn trusts_clock(&self) -> anyhow::Result<bool> {
        self.follow_clock().await?;
        Ok(!self.services.clock_watch.is_in_doubt())
    }
}
