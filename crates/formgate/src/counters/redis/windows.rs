//! The windows in Redis: one script, and so one round trip, for all that a request asks.

use std::sync::LazyLock;

use formgate_core::internal::{Quota, Usage};

use super::connection::Lua;
use super::{Missed, PREFIX, Redis};
use crate::clock::Millis;
use crate::counters::journal::Change;
use crate::counters::{Claim, Mode};

static SCRIPT: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("windows.lua")));

impl Redis {
    /// Makes `changes`, then grants all `claims` or none. `now` is the node's time, which only
    /// tells how old each change is; `stopped_at` replaces Redis's clock in tests.
    pub(in crate::counters) async fn count(
        &self,
        changes: &[(u64, Change)],
        claims: &[Claim],
        now: Millis,
        stopped_at: Option<Millis>,
    ) -> Result<(bool, Vec<Usage>), Missed> {
        let none = Quota::new(0, 0);
        let changes = changes.iter().map(|&(key, change)| match change {
            Change::Hit { at, quota } => (key, "hit", quota, at),
            Change::GiveBack { taken_at } => (key, "give_back", none, taken_at),
            Change::Clear => (key, "clear", none, now),
        });
        let claims = claims.iter().map(|claim| (claim.key, action(claim.mode), claim.quota, now));
        let (keys, actions): (Vec<_>, Vec<_>) = (changes.chain(claims))
            .map(|(key, action, Quota { max, per, cool_down }, at)| {
                let age = now as i64 - at as i64;
                (format!("{PREFIX}:{key:016x}"), (action, max, per, cool_down, age))
            })
            .unzip();
        let args = (stopped_at.unwrap_or(0), fastrand::u64(..).to_le_bytes().to_vec(), actions);

        let answer =
            self.call(|mut connection| async move { connection.run(&SCRIPT, &keys, &args).await });
        let (granted, usages): (bool, Vec<(u32, Millis, i64)>) = answer.await?;
        let usage = |(remaining, reset_in, idle_for): (_, _, i64)| Usage {
            remaining,
            reset_in,
            idle_for: idle_for.try_into().ok(),
        };
        Ok((granted, usages.into_iter().map(usage).collect()))
    }
}

fn action(mode: Mode) -> &'static str {
    match mode {
        Mode::Take => "take",
        Mode::Require => "require",
        Mode::Look => "look",
    }
}
