//! The line to Redis. No call waits beyond the timeout, and after one failure none waits at all,
//! until a new connection works.

mod connection;
mod greeting;
mod lists;
mod values;
mod windows;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use redis::RedisResult;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use self::connection::Connection;
use self::greeting::{Greeting, Unwelcome};
pub(crate) use self::lists::{LIFT_MEMORY, LIST_PAGE};
use self::values::Sealer;
use crate::config::RedisSettings;
use crate::secret::Secret;

/// The braces put all keys into one slot of a cluster, as the keys of one script have to be.
const PREFIX: &str = "{formgate}";
/// Seldom, since some hosts bill by the command.
const GREET_EVERY: Duration = Duration::from_secs(60);
const RETRY_EVERY: Duration = Duration::from_secs(1);

pub(crate) struct Redis {
    settings: RedisSettings,
    greeting: Greeting,
    sealer: Sealer,
    /// Or why there is none.
    line: Mutex<Result<Line, String>>,
}

#[derive(Clone)]
struct Line {
    connection: Connection,
    id: u64,
    /// Ends the wait of all calls once one has failed.
    broken: CancellationToken,
}

/// Why a call has no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Missed {
    Down,
    /// Redis may yet carry it out.
    Late,
}

impl Redis {
    /// A Redis that is merely away is no error; a wrong password or another secret is.
    pub(crate) async fn connect(
        settings: &RedisSettings,
        secret: &Secret,
        previous_secrets: &[Secret],
    ) -> anyhow::Result<Arc<Self>> {
        let redis = Self {
            settings: settings.clone(),
            greeting: Greeting::new(secret, previous_secrets),
            sealer: Sealer::new(secret),
            line: Mutex::new(Err(String::new())),
        };
        match redis.greeting.join(settings).await {
            Err(Unwelcome { cause, is_mistake: true }) => anyhow::bail!("cluster.redis: {cause}"),
            joined => redis.take_up(joined),
        }
        Ok(redis.into())
    }

    /// For `doctor`. It leaves nothing in Redis.
    pub(crate) async fn examine(
        settings: &RedisSettings,
        secret: &Secret,
        previous_secrets: &[Secret],
    ) -> Result<String, String> {
        let visit = Greeting::new(secret, previous_secrets).visit(settings).await;
        visit.map_err(|unwelcome| unwelcome.cause)?;
        Ok("runs scripts, and no node there has another secret".into())
    }

    /// Runs until it is dropped.
    pub(crate) async fn keep_connected(&self) {
        loop {
            let broken = self.line().map(|line| line.broken);
            if let Ok(broken) = broken {
                let _ = timeout(GREET_EVERY, broken.cancelled()).await;
                let _ = self.probe().await;
            } else {
                sleep(RETRY_EVERY).await;
                self.take_up(self.greeting.join(&self.settings).await);
            }
        }
    }

    /// Whether Redis takes a write now, and if not, why.
    pub(crate) async fn probe(&self) -> Result<(), String> {
        if let Ok(line) = self.line() {
            let greeted = self.call(|connection| self.greeting.repeat(connection)).await;
            if let Ok(Err(unwelcome)) = greeted {
                self.hang_up(&line, unwelcome.cause);
            }
        }
        self.line.lock().as_ref().map(drop).map_err(String::clone)
    }

    /// It changes with each new connection, behind which Redis may have lost its data.
    pub(crate) fn connection_id(&self) -> Result<u64, Missed> {
        self.line.lock().as_ref().map(|line| line.id).map_err(|_| Missed::Down)
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.settings.timeout
    }

    fn line(&self) -> Result<Line, Missed> {
        self.line.lock().as_ref().cloned().map_err(|_| Missed::Down)
    }

    async fn call<T, F: Future<Output = RedisResult<T>>>(
        &self,
        ask: impl FnOnce(Connection) -> F,
    ) -> Result<T, Missed> {
        let line = self.line()?;
        let answer = timeout(self.timeout(), ask(line.connection.clone()));
        let (cause, missed) = match line.broken.run_until_cancelled(answer).await {
            Some(Ok(Ok(answer))) => return Ok(answer),
            Some(Ok(Err(error))) => (error.to_string(), Missed::Down),
            Some(Err(_)) => (format!("no answer within {:?}", self.timeout()), Missed::Late),
            None => return Err(Missed::Late),
        };
        self.hang_up(&line, cause);
        Err(missed)
    }

    fn take_up(&self, joined: Result<Connection, Unwelcome>) {
        let mut line = self.line.lock();
        match joined {
            Ok(connection) => {
                tracing::info!("Redis is connected");
                let broken = CancellationToken::new();
                *line = Ok(Line { connection, id: fastrand::u64(..), broken });
            }
            Err(Unwelcome { cause, .. }) if line.as_ref().err() == Some(&cause) => {}
            Err(Unwelcome { cause, .. }) => *line = Err(logged(cause)),
        }
    }

    fn hang_up(&self, failed: &Line, cause: String) {
        let mut line = self.line.lock();
        if line.as_ref().is_ok_and(|current| current.id == failed.id) {
            *line = Err(logged(cause));
        }
        failed.broken.cancel();
    }
}

fn logged(cause: String) -> String {
    tracing::error!(cause, "Redis is down; this node counts on its own");
    cause
}
