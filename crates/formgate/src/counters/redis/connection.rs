//! One connection to Redis: to a single server, to the master that sentinels name, or to a cluster.

use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::cluster::ClusterClient;
use redis::cluster_async::ClusterConnection;
use redis::sentinel::{Sentinel, SentinelNodeConnectionInfo};
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionInfo, FromRedisValue, IntoConnectionInfo as _,
    RedisConnectionInfo, RedisResult, TlsMode, ToRedisArgs,
};

use crate::config::{RedisSettings, Topology};
use crate::secret::Secret;
use crate::web_client::use_ring;

/// For each host of a cluster, so that a dead one leaves time for the others.
const CONNECT_TO_HOST_WITHIN: Duration = Duration::from_secs(2);

/// A script with the digest that Redis knows it by.
pub(super) struct Lua {
    source: &'static str,
    digest: String,
}

impl Lua {
    pub(super) fn new(source: &'static str) -> Self {
        Self { source, digest: redis::Script::new(source).get_hash().to_owned() }
    }
}

/// Clones share the socket. The caller sets the deadlines.
#[derive(Clone)]
pub(super) enum Connection {
    Single(MultiplexedConnection),
    Cluster(ClusterConnection),
}

impl Connection {
    pub(super) async fn open(settings: &RedisSettings) -> RedisResult<Self> {
        use_ring();
        let login = login(settings.user.as_deref(), settings.password.as_ref())
            .set_db(settings.database.into());
        let client = match &settings.topology {
            Topology::Single => Client::open(hosts(settings, &login)?.swap_remove(0))?,
            Topology::Sentinel { master, password } => {
                let mut node =
                    SentinelNodeConnectionInfo::default().set_redis_connection_info(login);
                if settings.has_tls {
                    node = node.set_tls_mode(TlsMode::Secure);
                }
                let sentinels = hosts(settings, &self::login(None, password.as_ref()))?;
                Sentinel::build(sentinels)?.async_master_for(master, Some(&node)).await?
            }
            Topology::Cluster => {
                let client = ClusterClient::builder(hosts(settings, &login)?)
                    .connection_timeout(CONNECT_TO_HOST_WITHIN)
                    .build()?;
                return client.get_async_connection().await.map(Self::Cluster);
            }
        };
        let config =
            AsyncConnectionConfig::new().set_connection_timeout(None).set_response_timeout(None);
        client.get_multiplexed_async_connection_with_config(&config).await.map(Self::Single)
    }

    pub(super) async fn query<T: FromRedisValue>(&mut self, command: &Cmd) -> RedisResult<T> {
        match self {
            Self::Single(connection) => command.query_async(connection).await,
            Self::Cluster(connection) => command.query_async(connection).await,
        }
    }

    /// `EVAL` teaches the script to just the server that needs it, where `SCRIPT LOAD` would need
    /// every server of a cluster.
    pub(super) async fn run<T: FromRedisValue>(
        &mut self,
        script: &Lua,
        keys: &[String],
        args: &(impl ToRedisArgs + Sync),
    ) -> RedisResult<T> {
        let command = |name, script: &str| {
            let mut command = redis::cmd(name);
            command.arg(script).arg(keys.len()).arg(keys).arg(args);
            command
        };
        match self.query(&command("EVALSHA", &script.digest)).await {
            Err(error) if error.code() == Some("NOSCRIPT") => {}
            answer => return answer,
        }
        self.query(&command("EVAL", script.source)).await
    }
}

fn login(user: Option<&str>, password: Option<&Secret>) -> RedisConnectionInfo {
    let mut login = RedisConnectionInfo::default().set_skip_set_lib_name();
    if let Some(user) = user {
        login = login.set_username(user);
    }
    if let Some(password) = password {
        login = login.set_password(password.expose());
    }
    login
}

fn hosts(
    settings: &RedisSettings,
    login: &RedisConnectionInfo,
) -> RedisResult<Vec<ConnectionInfo>> {
    let scheme = if settings.has_tls { "rediss" } else { "redis" };
    let info = |host| {
        Ok(format!("{scheme}://{host}").into_connection_info()?.set_redis_settings(login.clone()))
    };
    settings.hosts.iter().map(info).collect()
}
