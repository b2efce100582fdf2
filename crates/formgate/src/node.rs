//! A running gate: its doors, its outbox and its upkeep, all replaced together by a new config.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context as _;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::config::Config;
use crate::gate::{Gate, Services};
use crate::http::{self, Doors};
use crate::metrics::METRICS;
use crate::outbox::{self, Depot};
use crate::store::{self, Member, Store};

/// How long running requests and deliveries get to finish.
pub(crate) const SHUTDOWN_GRACE: Duration = Duration::from_secs(10);

/// The doors under the newest config. A request keeps those that it came in by.
pub(crate) type CurrentDoors = watch::Receiver<Arc<Doors>>;

pub(crate) struct Node {
    pub(crate) gate: Arc<Gate>,
    doors: watch::Sender<Arc<Doors>>,
    admin_doors: watch::Sender<Arc<Doors>>,
    shift: Shift,
    /// Among the nodes on a shared store. It outlasts a config.
    membership: Shift,
    _lock: File,
}

/// What runs in the background under one config.
#[derive(Default)]
struct Shift {
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Node {
    pub(crate) async fn start(mut config: Config) -> anyhow::Result<Self> {
        let lock = lock(&config.server.data_dir)?;
        let store = Store::open(&config).await?;
        let services = Services::start(&config, store).await?;
        if config.is_demo {
            config.server.api_keys.push(http::demo_api_key(&services.secret));
        }
        let gate = Arc::new(Gate::open(config, services).await?);
        let (shift, membership) = (Shift::default(), Shift::default());
        if gate.services.store.is_shared() {
            membership.join(&gate).await?;
        }
        shift.deliver(&gate).await?;
        shift.keep_up(&gate);
        let doors = watch::Sender::new(Arc::new(Doors::new(Arc::clone(&gate), None)));
        let admin_doors = watch::Sender::new(Arc::new(Doors::admin_only(Arc::clone(&gate))));
        Ok(Self { gate, doors, admin_doors, shift, membership, _lock: lock })
    }

    pub(crate) fn doors(&self) -> CurrentDoors {
        self.doors.subscribe()
    }

    /// For `dashboard.listen`.
    pub(crate) fn admin_doors(&self) -> CurrentDoors {
        self.admin_doors.subscribe()
    }

    /// Changes nothing unless all of `config` works. Counts, lists and caches carry over.
    pub(crate) async fn reload(&mut self, config: Config) -> anyhow::Result<()> {
        let fixed = self.gate.config.fixed_keys_changed_in(&config);
        anyhow::ensure!(fixed.is_empty(), "changing {} takes a restart", fixed.join(", "));
        let gate = Arc::new(Gate::open(config, Arc::clone(&self.gate.services)).await?);
        for (name, target) in &gate.config.targets {
            outbox::carrier_for(name, target, &gate.config, &depot_of(&gate))
                .with_context(|| format!("[targets.{name}]"))?;
        }

        let doors = Doors::new(Arc::clone(&gate), Some(&self.doors.borrow()));
        self.doors.send_replace(Arc::new(doors));
        self.admin_doors.send_replace(Arc::new(Doors::admin_only(Arc::clone(&gate))));
        // Two workers on one target would send the same deliveries.
        std::mem::take(&mut self.shift).end().await;
        self.shift.keep_up(&gate);
        while let Err(error) = self.shift.deliver(&gate).await {
            tracing::error!("cannot start the outbox: {error:#}");
            tokio::time::sleep(Duration::from_secs(5)).await;
        }
        self.gate = gate;
        Ok(())
    }

    /// Lets deliveries that have begun finish, and stores what was counted in memory only.
    pub(crate) async fn stop(self) -> anyhow::Result<()> {
        let _ = tokio::time::timeout(SHUTDOWN_GRACE, self.shift.end()).await;
        self.membership.end().await;
        self.gate.flush().await?;
        self.gate.services.store.settle().await
    }
}

impl Shift {
    async fn join(&self, gate: &Gate) -> anyhow::Result<()> {
        let (services, server) = (&gate.services, &gate.config.server);
        if let Some(file) = store::left_behind(&server.data_dir) {
            tracing::warn!(
                "{} is not in use, and erasing does not reach it; \
                 delete it once `formgate migrate` has moved it to PostgreSQL",
                file.display()
            );
        }
        let member = Member::join(&services.store, &services.secret, server).await?;
        self.tasks.spawn(member.stay(self.stop.clone()));
        Ok(())
    }

    async fn deliver(&self, gate: &Gate) -> anyhow::Result<()> {
        let news = &gate.services.new_deliveries;
        outbox::start(&gate.config, &depot_of(gate), news, &self.stop, &self.tasks).await
    }

    fn keep_up(&self, gate: &Arc<Gate>) {
        METRICS.expect(&gate.config);
        let gate = Arc::clone(gate);
        self.tasks.spawn(
            self.stop.clone().run_until_cancelled_owned(async move { gate.keep_up().await }),
        );
    }

    async fn end(self) {
        self.stop.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}

impl Drop for Shift {
    fn drop(&mut self) {
        self.stop.cancel();
    }
}

fn depot_of(gate: &Gate) -> Depot {
    let services = &gate.services;
    let mut depot =
        Depot::new(&gate.config, &services.store, &services.counters, &services.lookups);
    depot.mirror_round = Arc::clone(&services.mirror_round);
    depot
}

/// Two servers on one data directory would each count for themselves and deliver everything twice.
pub(crate) fn lock(data_dir: &Path) -> anyhow::Result<File> {
    store::make_data_dir(data_dir)?;
    let path = data_dir.join("server.lock");
    let file = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            anyhow::bail!("another formgate is serving from {}", data_dir.display())
        }
        locked => Ok(locked.map(|()| file)?),
    }
}
