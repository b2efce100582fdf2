//! Nodes keep a mark of their secret in Redis, so that one with another secret finds out.

use std::sync::LazyLock;
use std::time::Duration;

use redis::{ErrorKind, RedisError, RedisResult};

use super::connection::{Connection, Lua};
use super::{GREET_EVERY, PREFIX};
use crate::config::RedisSettings;
use crate::secret::{Secret, hex};

const CONNECT_WITHIN: Duration = Duration::from_secs(5);
const MARK_LIFETIME: Duration = Duration::from_secs(2 * GREET_EVERY.as_secs());

static SCRIPT: LazyLock<Lua> = LazyLock::new(|| Lua::new(include_str!("greeting.lua")));

pub(super) struct Greeting {
    /// Of the secret, and then of those that it replaces.
    marks: Vec<String>,
}

pub(super) struct Unwelcome {
    pub(super) cause: String,
    /// In the config, so that waiting will not help.
    pub(super) is_mistake: bool,
}

impl From<RedisError> for Unwelcome {
    fn from(error: RedisError) -> Self {
        let is_mistake = error.kind() == ErrorKind::AuthenticationFailed
            || matches!(error.code(), Some("NOAUTH" | "WRONGPASS" | "NOPERM"));
        Self { cause: error.to_string(), is_mistake }
    }
}

impl Greeting {
    pub(super) fn new(secret: &Secret, previous_secrets: &[Secret]) -> Self {
        let mark = |secret: &Secret| hex(&secret.derive("cluster mark")[..8]);
        Self { marks: [secret].into_iter().chain(previous_secrets).map(mark).collect() }
    }

    pub(super) fn mark(&self) -> &str {
        &self.marks[0]
    }

    pub(super) async fn join(&self, settings: &RedisSettings) -> Result<Connection, Unwelcome> {
        self.open(settings, MARK_LIFETIME).await
    }

    /// Leaves no mark.
    pub(super) async fn visit(&self, settings: &RedisSettings) -> Result<Connection, Unwelcome> {
        self.open(settings, Duration::ZERO).await
    }

    pub(super) async fn repeat(
        &self,
        connection: Connection,
    ) -> RedisResult<Result<(), Unwelcome>> {
        self.greet(connection, MARK_LIFETIME).await
    }

    async fn open(
        &self,
        settings: &RedisSettings,
        lifetime: Duration,
    ) -> Result<Connection, Unwelcome> {
        let within = CONNECT_WITHIN.max(settings.timeout);
        let opened = tokio::time::timeout(within, async {
            let connection = Connection::open(settings).await?;
            self.greet(connection.clone(), lifetime).await??;
            Ok(connection)
        });
        let late =
            |_| Unwelcome { cause: format!("no answer within {within:?}"), is_mistake: false };
        opened.await.map_err(late)?
    }

    async fn greet(
        &self,
        mut connection: Connection,
        lifetime: Duration,
    ) -> RedisResult<Result<(), Unwelcome>> {
        let (keys, args) = ([format!("{PREFIX}:secret")], (lifetime.as_secs(), &self.marks));
        if connection.run(&SCRIPT, &keys, &args).await? {
            return Ok(Ok(()));
        }
        let cause = format!(
            "the nodes on this Redis have another `secret`, and would neither accept this one's \
             tokens nor share its counts. Use theirs; to replace it, name it in \
             `previous_secrets`, or stop them all for {} seconds",
            MARK_LIFETIME.as_secs()
        );
        Ok(Err(Unwelcome { cause, is_mistake: true }))
    }
}
