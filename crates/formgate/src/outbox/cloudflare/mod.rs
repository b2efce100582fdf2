//! Keeps Cloudflare's IP Access Rules in step with the blocked addresses.
//!
//! A round lists our rules, reads the block list and mends the difference. Since it remembers no
//! rule, it can break off anywhere, and another node can take over at any time.

mod api;
mod ranges;

use std::collections::BTreeSet;
use std::time::Duration;

use formgate_core::internal::Quota;
use ipnet::IpNet;
use tokio::time::sleep;

use self::api::{AccessRules, Rule};
use super::{Depot, Setback};
use crate::address::parse_ranges;
use crate::clock::{self, DAY, HOUR, MINUTE, Millis, SECOND};
use crate::config::{Cloudflare, Config};
use crate::counters::Mode;
use crate::lists::List;

/// A rule is ours if its notes are this and the installation's id, and nothing else.
const MARK: &str = "Managed by formgate";
const POLL: Duration = Duration::from_secs(1);
/// How soon it finds what was changed at Cloudflare, and tries a refused rule again.
const RECHECK_EVERY: Millis = 10 * MINUTE;
/// Cloudflare allows 240, which the operator's other tools and its own dashboard share.
const CALLS_A_MINUTE: u32 = 100;
/// Rounds are short, so that an unblock does not wait for a backlog of new blocks.
const CHANGES_A_ROUND: usize = 50;
/// More than an account's rules fill. It ends a listing whose pages never do.
const MOST_PAGES: usize = 2_500;
const ALERT_AFTER: Millis = 15 * MINUTE;

pub(super) struct Mirror {
    api: AccessRules,
    depot: Depot,
    max_rules: usize,
    blocked_by_config: List,
    /// Proxies and private ranges: a block on these says that a visitor's address was not seen.
    spared: Vec<IpNet>,
    notes: String,
    /// What was wanted when a round last left nothing to do.
    settled: Option<BTreeSet<IpNet>>,
    /// What came to nothing, and is not tried again before the recheck.
    refused: BTreeSet<Change>,
    recheck_at: Millis,
}

/// In the order of urgency: a rule too many shuts people out.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Remove(Rule),
    Add(IpNet),
}

impl Mirror {
    pub(super) async fn new(
        settings: &Cloudflare,
        config: &Config,
        depot: &Depot,
    ) -> anyhow::Result<Self> {
        let named = ["private", "cloudflare"].into_iter().flat_map(parse_ranges).flatten();
        Ok(Self {
            api: AccessRules::new(settings)?,
            depot: depot.clone(),
            max_rules: settings.max_rules,
            blocked_by_config: config.lists.block.clone(),
            spared: named.chain(config.server.trusted_proxies.iter().copied()).collect(),
            notes: format!("{MARK} {}", depot.store.installation_id().await?),
            settled: None,
            refused: BTreeSet::new(),
            recheck_at: 0,
        })
    }

    /// Runs until it is dropped.
    pub(super) async fn run(mut self) {
        let mut failing_since = None;
        loop {
            match self.round().await {
                Ok(()) => {
                    failing_since = None;
                    *self.depot.mirror_round.lock() = Some(Ok(()));
                }
                Err(setback) => {
                    self.rest(setback, *failing_since.get_or_insert(clock::now())).await
                }
            }
            sleep(POLL).await;
        }
    }

    async fn round(&mut self) -> Result<(), Setback> {
        if !self.depot.store.leads() {
            self.recheck_at = 0;
            return Ok(());
        }
        let now = clock::now();
        if now >= self.recheck_at {
            (self.settled, self.recheck_at) = (None, now + RECHECK_EVERY);
            self.refused.clear();
        }
        if let Some(settled) = self.settled.take()
            && settled == self.wanted().await?
        {
            self.settled = Some(settled);
            return Ok(());
        }

        // In this order, a rule that another node has just made is never taken for a stale one.
        let ours = self.our_rules().await?;
        let wanted = self.wanted().await?;
        let held: BTreeSet<_> = ours.iter().map(|rule| rule.network).collect();
        let stale = ours.into_iter().filter(|rule| !wanted.contains(&rule.network));
        let missing = wanted.difference(&held).copied();
        let due: BTreeSet<_> = stale.map(Change::Remove).chain(missing.map(Change::Add)).collect();
        self.refused.retain(|change| due.contains(change));
        let changes: Vec<_> =
            due.difference(&self.refused).take(CHANGES_A_ROUND).cloned().collect();
        let is_all = changes.len() < CHANGES_A_ROUND;
        self.apply(changes).await?;
        self.settled = is_all.then_some(wanted);
        Ok(())
    }

    async fn apply(&mut self, changes: Vec<Change>) -> Result<(), Setback> {
        for change in changes {
            self.keep_pace().await;
            let (changed, what) = match &change {
                Change::Remove(rule) => (self.api.remove(rule).await, "removed"),
                Change::Add(network) => (self.api.add(*network, &self.notes).await, "added"),
            };
            match changed {
                Ok(true) => {
                    tracing::info!("{what} a rule at Cloudflare");
                    continue;
                }
                Ok(false) => {}
                Err(Setback::Final(error)) => {
                    tracing::warn!(error, "a rule was not {what} at Cloudflare")
                }
                Err(setback) => return Err(setback),
            }
            self.refused.insert(change);
        }
        Ok(())
    }

    /// The config's entries come first, should there be more than `max_rules`.
    async fn wanted(&self) -> Result<BTreeSet<IpNet>, Setback> {
        let now = clock::now();
        let stored = self.depot.store.blocked_networks(now, self.max_rules as u64).await;
        let stored = stored
            .map_err(|error| Setback::passing(format!("cannot read the block list: {error:#}")))?;
        let blocked = networks_of(&self.blocked_by_config, now).into_iter().chain(stored);
        let pieces = blocked.flat_map(|network| ranges::pieces(network, &self.spared));
        Ok(pieces.take(self.max_rules).collect())
    }

    async fn our_rules(&self) -> Result<Vec<Rule>, Setback> {
        let (mut ours, mut listed) = (Vec::new(), 0);
        for number in 1..=MOST_PAGES {
            self.keep_pace().await;
            let page = self.api.page(&self.notes, number).await?;
            ours.extend(page.rules.into_iter().filter(|rule| rule.notes == self.notes));
            listed += page.length;
            if page.length == 0 || page.total.is_some_and(|total| listed >= total) {
                return Ok(ours);
            }
        }
        Err(Setback::passing("the list of rules has no end"))
    }

    async fn keep_pace(&self) {
        let counters = &self.depot.counters;
        let claim =
            counters.claim(&[b"cloudflare"], Quota::new(CALLS_A_MINUTE, MINUTE), Mode::Take);
        while !counters.count(&[claim]).await.granted {
            sleep(POLL).await;
        }
    }

    /// Waits as long as it has been failing, within bounds, or as long as Cloudflare asks.
    async fn rest(&self, setback: Setback, failing_since: Millis) {
        let now = clock::now();
        let failing_for = now.saturating_sub(failing_since);
        let asked = if let Setback::Passing { wait, .. } = setback { wait.min(HOUR) } else { 0 };
        let until = now + failing_for.clamp(5 * SECOND, 5 * MINUTE).max(asked);
        let error = setback.into_cause();
        *self.depot.mirror_round.lock() = Some(Err(error.clone()));
        tracing::warn!(error, "the rules at Cloudflare will be updated later");
        if failing_for >= ALERT_AFTER {
            let text = format!("Blocks are neither added nor lifted at Cloudflare: {error}");
            let _ = self.depot.alert(&format!("cloudflare-{}", now / DAY), None, &text).await;
        }
        while clock::now() < until {
            sleep(POLL).await;
        }
    }
}

/// Sorted, so that every round and node makes the same choice.
fn networks_of(list: &List, now: Millis) -> BTreeSet<IpNet> {
    let current = list.entries().filter(|&(_, until)| until > now);
    current.filter_map(|(subject, _)| subject.network()).collect()
}

/// For `formgate doctor`. `Ok` says what was checked, `Err` what to mend.
pub(crate) async fn examine(settings: &Cloudflare, config: &Config) -> Result<String, String> {
    let api = AccessRules::new(settings).map_err(|error| format!("{error:#}"))?;
    let page = api.page(MARK, 1).await.map_err(|setback| match setback {
        Setback::Final(cause) => format!("{cause}; check `api_token` and `zone_id`"),
        setback => setback.into_cause(),
    })?;
    let mut report = format!(
        "the token reads the zone's rules ({} from formgate); only a block shows that it may write",
        page.total.unwrap_or(page.length)
    );
    for network in networks_of(&config.lists.block, clock::now()) {
        if ranges::pieces(network, &[]).is_empty() {
            report += &format!("; no rule can have the size of {network}");
        }
    }
    Ok(report)
}
