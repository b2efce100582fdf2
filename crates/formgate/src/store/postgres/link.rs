//! The connections, and whether the server is there. After one connection has failed or hung, all
//! work is refused at once until a new one answers.

use std::sync::{Arc, Weak};
use std::time::Duration;

use deadpool_postgres::{Hook, HookError, Manager, Object, Pool, PoolError};
use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::address::Address;
use super::fault::{Fault, cause_of};

/// The longest that a visitor waits for one answer.
pub(super) const PROMPT: Duration = Duration::from_secs(3);
const PATIENT: Duration = Duration::from_secs(60);
/// Enough to try several hosts.
pub(super) const CONNECT_WITHIN: Duration = Duration::from_secs(10);
const RETRY_EVERY: Duration = Duration::from_millis(250);

/// A node that freezes or vanishes must not keep its locks. Tables grow fast, so no plan is kept.
const SETTINGS: &str = "SET lock_timeout = '2500ms'; SET statement_timeout = '60s'; \
    SET idle_in_transaction_session_timeout = '2s'; SET tcp_user_timeout = '10s'; \
    SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; \
    SET default_transaction_isolation = 'read committed'; \
    SET plan_cache_mode = force_custom_plan; SET jit = off; \
    SELECT set_config('synchronous_commit', 'on', false) \
    WHERE current_setting('synchronous_commit') = 'off'";

/// Each has its own connections, so that none waits for another's.
#[derive(Clone, Copy)]
pub(in crate::store) enum Pace {
    Writing,
    Prompt,
    Patient,
}

pub(super) struct Link {
    pools: [Pool; 3],
    /// Its cause.
    outage: watch::Sender<Option<String>>,
}

/// A connection, until a deadline.
pub(super) struct Visit<'a> {
    pub(super) client: Object,
    link: &'a Arc<Link>,
    deadline: Instant,
}

impl Link {
    pub(super) fn new(address: &Address) -> anyhow::Result<Self> {
        let pool = |size| {
            let manager = Manager::new(address.config.clone(), address.tls.clone());
            let set_up = Hook::async_fn(|client: &mut deadpool_postgres::ClientWrapper, _| {
                Box::pin(async { client.batch_execute(SETTINGS).await.map_err(HookError::Backend) })
            });
            Pool::builder(manager).max_size(size).post_create(set_up).build()
        };
        Ok(Self { pools: [pool(2)?, pool(5)?, pool(3)?], outage: watch::Sender::new(None) })
    }

    /// A connection, without a deadline and whatever is known about the server.
    pub(super) async fn connect(&self, pace: Pace) -> Result<Object, Fault> {
        self.pools[pace as usize].get().await.map_err(|error| match error {
            PoolError::Backend(error) | PoolError::PostCreateHook(HookError::Backend(error)) => {
                Fault::Lost(cause_of(&error))
            }
            other => Fault::Lost(other.to_string()),
        })
    }

    pub(super) async fn visit(self: &Arc<Self>, pace: Pace) -> Result<Visit<'_>, Fault> {
        let deadline = Instant::now() + if let Pace::Patient = pace { PATIENT } else { PROMPT };
        let client = self.watch_over(deadline, self.connect(pace)).await?;
        Ok(Visit { client, link: self, deadline })
    }

    /// Gives up on `work` at the deadline, or as soon as other work finds the server gone.
    async fn watch_over<T>(
        self: &Arc<Self>,
        deadline: Instant,
        work: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T, Fault> {
        let mut outages = self.outage.subscribe();
        let outage = async { outages.wait_for(Option::is_some).await.ok()?.clone() };
        let result = tokio::select! {
            biased;
            Some(cause) = outage => return Err(Fault::Lost(cause)),
            result = timeout_at(deadline, work) => result,
        };
        let result = result.unwrap_or_else(|_| Err(Fault::Lost("no answer in time".into())));
        if let Err(Fault::Lost(cause)) = &result
            && self.outage.send_replace(Some(cause.clone())).is_none()
        {
            tracing::error!("PostgreSQL is unavailable, so posts get 503: {cause}");
            tokio::spawn(recover(Arc::downgrade(self)));
        }
        result
    }
}

impl Visit<'_> {
    pub(super) async fn in_time<T>(
        &self,
        work: impl Future<Output = Result<T, Fault>>,
    ) -> Result<T, Fault> {
        self.link.watch_over(self.deadline, work).await
    }

    /// Closes a connection that may still be at work, which also rolls its transaction back.
    pub(super) fn end<T>(self, result: &Result<T, Fault>) {
        if let Err(Fault::Lost(_)) = result {
            drop(Object::take(self.client));
        }
    }
}

async fn recover(link: Weak<Link>) {
    while let Some(link) = link.upgrade() {
        for pool in &link.pools {
            pool.retain(|_, _| false);
        }
        let ask = async { link.connect(Pace::Prompt).await.ok()?.batch_execute("").await.ok() };
        if let Ok(Some(())) = timeout(CONNECT_WITHIN, ask).await {
            link.outage.send_replace(None);
            return tracing::info!("PostgreSQL is back");
        }
        sleep(RETRY_EVERY).await;
    }
}
