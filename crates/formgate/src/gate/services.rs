//! What a gate works with, apart from its config.

use std::sync::Arc;

use parking_lot::RwLock;

use super::clock_watch::ClockWatch;
use super::limited::RefusedKeys;
use super::peers::Peers;
use super::readiness::LastProbe;
use super::refusals::Tallies;
use super::repeats::Turns;
use super::totals::Totals;
use super::visitor_counter::Visits;
use crate::config::Config;
use crate::counters::{Counters, Redis};
use crate::lists::Lists;
use crate::lookups::{LastRound, Lookups};
use crate::secret::Secret;
use crate::store::{NewDeliveries, Store};

pub(crate) struct Services {
    pub(crate) store: Store,
    pub(crate) secret: Secret,
    pub(crate) counters: Arc<Counters>,
    pub(crate) lookups: Arc<Lookups>,
    pub(crate) new_deliveries: NewDeliveries,
    /// Of mirroring blocks to Cloudflare.
    pub(crate) mirror_round: LastRound,
    /// The stored list entries, kept current by the upkeep.
    pub(super) lists: RwLock<Lists>,
    pub(super) lists_revision: tokio::sync::Mutex<u64>,
    pub(super) clock_watch: ClockWatch,
    pub(super) peers: Option<Peers>,
    pub(super) tallies: Tallies,
    pub(super) refused_keys: RefusedKeys,
    pub(super) totals: Totals,
    pub(super) visits: Visits,
    pub(super) turns: Turns,
    pub(super) last_probe: LastProbe,
}

impl Services {
    pub(crate) async fn start(config: &Config, store: Store) -> anyhow::Result<Arc<Self>> {
        let Config { server, cluster, .. } = config;
        let secret = server.secret.clone().map_or_else(|| Secret::kept_in(&server.data_dir), Ok)?;
        let redis = match &cluster.redis {
            Some(settings) => {
                Some(Redis::connect(settings, &secret, &server.previous_secrets).await?)
            }
            None => None,
        };
        let journal = store.for_journal(&server.data_dir)?;
        let counters = Counters::restore(journal, &secret, server.counter_memory).await?;
        let (entries, revision) = store.list_changes(0).await?;
        let mut lists = Lists::default();
        for entry in entries {
            lists.get_mut(entry.list).insert(entry.subject, entry.until);
        }
        Ok(Arc::new(Self {
            store,
            lookups: Lookups::new(&secret).sharing(redis.clone()).into(),
            secret,
            counters: counters.sharing(redis.clone()).into(),
            peers: redis.filter(|_| cluster.postgres.is_none()).map(Peers::new),
            new_deliveries: NewDeliveries::default(),
            mirror_round: LastRound::default(),
            lists: RwLock::new(lists),
            lists_revision: revision.into(),
            clock_watch: ClockWatch::default(),
            tallies: Tallies::default(),
            refused_keys: RefusedKeys::default(),
            totals: Totals::default(),
            visits: Visits::default(),
            turns: Turns::default(),
            last_probe: LastProbe::default(),
        }))
    }
}
