//! How the targets, the look-ups and Redis are doing.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use crate::clock::{Millis, as_optional_rfc3339};
use crate::gate::Gate;
use crate::lookups::Health;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum State {
    Working,
    Failing,
    /// It kept failing, and is left alone for a while.
    Paused,
    Unused,
}

#[derive(Serialize)]
pub(crate) struct TargetHealth {
    pub(crate) name: String,
    pub(crate) state: State,
    pub(crate) cause: Option<String>,
    pub(crate) waiting: u64,
    /// Deliveries that stay until an operator decides.
    pub(crate) stuck: u64,
    #[serde(serialize_with = "as_optional_rfc3339")]
    pub(crate) last_delivery: Option<Millis>,
}

#[derive(Serialize)]
pub(crate) struct LookupHealth {
    pub(crate) name: String,
    pub(crate) state: State,
    pub(crate) cause: Option<String>,
}

pub(super) async fn of_targets(gate: &Gate) -> anyhow::Result<Vec<TargetHealth>> {
    let store = &gate.services.store;
    let waiting = HashMap::<_, _>::from_iter(store.pending_by_target().await?);
    let stuck = HashMap::<_, _>::from_iter(store.stuck_by_target().await?);
    let last = HashMap::<_, _>::from_iter(store.last_deliveries().await?);
    let newest_stuck = store.stuck_deliveries(None, super::PAGE).await?;
    let mut all = Vec::new();
    for name in gate.config.targets.keys() {
        let last_delivery = last.get(name).copied();
        // A failure that a later delivery has outlived says nothing about today.
        let failed = newest_stuck.iter().find(|delivery| {
            delivery.target == *name
                && delivery.state == "failed"
                && Some(delivery.due) > last_delivery
        });
        let retried = store.retried_deliveries(name, 1).await?;
        let cause = retried.first().or(failed).and_then(|delivery| delivery.error.clone());
        let state = match (&cause, last_delivery) {
            (Some(_), _) => State::Failing,
            (None, Some(_)) => State::Working,
            (None, None) => State::Unused,
        };
        let [waiting, stuck] =
            [&waiting, &stuck].map(|counts| counts.get(name).copied().unwrap_or(0));
        all.push(TargetHealth { name: name.clone(), state, cause, waiting, stuck, last_delivery });
    }
    Ok(all)
}

/// As this node has found them since its start.
pub(super) async fn of_lookups(gate: &Gate) -> Vec<LookupHealth> {
    let config = &gate.config;
    let captchas = config
        .forms
        .values()
        .filter_map(|form| Some(format!("{} ({})", form.captcha.as_ref()?.kind.name(), form.name)));
    let is_feed = |name: &str| config.lookups.feeds.iter().any(|feed| feed.kind.name() == name);
    let mut all = BTreeMap::new();
    for name in config.lookups.names.iter().filter(|name| !is_feed(name)).cloned().chain(captchas) {
        // These two ask nobody, and the server does not start without its MMDB files.
        let is_local = matches!(name.as_str(), "mmdb" | "cloudflare");
        all.insert(name, (if is_local { State::Working } else { State::Unused }, None));
    }
    for (name, health) in gate.services.lookups.health() {
        let state = match health {
            Health::Up => State::Working,
            Health::Failing { .. } => State::Failing,
            Health::Paused { .. } => State::Paused,
        };
        all.insert(name, (state, health.cause().map(str::to_owned)));
    }
    for (name, failure) in gate.feed_health() {
        all.insert(name, state_after(failure.map_or(Ok(()), Err)));
    }
    // Of several nodes, only one mirrors.
    if config.cloudflare.is_some() && gate.services.store.leads() {
        let last = gate.services.mirror_round.lock().clone();
        all.insert("cloudflare (blocks)".into(), last.map_or((State::Unused, None), state_after));
    }
    if let Some(redis) = gate.services.counters.redis() {
        all.insert("redis".into(), state_after(redis.probe().await));
    }
    all.into_iter().map(|(name, (state, cause))| LookupHealth { name, state, cause }).collect()
}

fn state_after(attempt: Result<(), String>) -> (State, Option<String>) {
    (if attempt.is_ok() { State::Working } else { State::Failing }, attempt.err())
}
