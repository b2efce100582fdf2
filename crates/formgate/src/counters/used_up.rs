//! What Redis lately said about senders who have used up a limit, so that a flood stays on its node.

use std::time::{Duration, Instant};

use formgate_core::internal::{Quota, Usage};
use hashlink::LruCache;

use super::{Claim, Counted, Mode};
use crate::clock::Millis;

/// Also how long a reset on another node can go unnoticed.
const HOLDS_FOR: Duration = Duration::from_secs(1);
const MOST_WINDOWS: usize = 20_000;

struct Known {
    quota: Quota,
    usage: Usage,
    at: Millis,
    heard: Instant,
}

pub(super) struct UsedUp(LruCache<u64, Known>);

impl Default for UsedUp {
    fn default() -> Self {
        Self(LruCache::new(MOST_WINDOWS))
    }
}

impl UsedUp {
    /// Keeps an answer in which a window had no room.
    pub(super) fn note(&mut self, claims: &[Claim], counted: &Counted) {
        let each = || claims.iter().zip(&counted.usages);
        let had_no_room =
            each().any(|(claim, usage)| usage.remaining == 0 && !counted.took_from(claim));
        for (claim, &usage) in each() {
            if had_no_room {
                let (quota, at, heard) = (claim.quota, counted.at, Instant::now());
                self.0.insert(claim.key, Known { quota, usage, at, heard });
            } else {
                self.forget(claim);
            }
        }
    }

    pub(super) fn forget(&mut self, claim: &Claim) {
        self.0.remove(&claim.key);
    }

    /// Answers if one of the windows is known to be used up. Where that one is only looked at, the
    /// claims are granted, and the caller has to tell Redis what they took: this is how the
    /// ceiling counts the requests that a form's limit refuses.
    pub(super) fn answer(&mut self, claims: &[Claim], now: Millis) -> Option<Counted> {
        let known: Vec<_> = claims.iter().map(|claim| self.usage(claim, now)).collect();
        let each = || claims.iter().zip(&known);
        let used_up = || each().filter(|(_, usage)| usage.is_some_and(|u| u.remaining == 0));
        used_up().next()?;
        if used_up().any(|(claim, _)| claim.mode != Mode::Look) {
            let usages = each().map(|(claim, usage)| usage.unwrap_or_else(|| claim.unused()));
            return Some(Counted { granted: false, usages: usages.collect(), at: now });
        }

        let mut usages: Vec<_> = known.into_iter().collect::<Option<_>>()?;
        for (claim, usage) in claims.iter().zip(&mut usages) {
            if claim.mode == Mode::Take
                && let Some(known) = self.0.get_mut(&claim.key)
            {
                usage.remaining -= 1;
                known.usage.remaining = usage.remaining;
            }
        }
        Some(Counted { granted: true, usages, at: now })
    }

    fn usage(&self, claim: &Claim, now: Millis) -> Option<Usage> {
        let known = self.0.peek(&claim.key)?;
        let (usage, passed) = (known.usage, now.checked_sub(known.at)?);
        let has_risen = usage.remaining < known.quota.max && passed >= usage.reset_in;
        let is_old = known.heard.elapsed().max(Duration::from_millis(passed)) >= HOLDS_FOR;
        (known.quota == claim.quota && !has_risen && !is_old).then(|| Usage {
            remaining: usage.remaining,
            reset_in: usage.reset_in.saturating_sub(passed),
            idle_for: usage.idle_for.map(|idle| idle + passed),
        })
    }
}
