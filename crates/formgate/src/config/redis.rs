//! The URL of Redis. The URL may hold passwords, so no error repeats any of it.

use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::secret::Secret;

const DEFAULT_TIMEOUT: Duration = Duration::from_millis(500);
const SCHEMES: &str = "must start with redis://, redis+sentinel:// or redis+cluster://, or for TLS \
    with rediss in place of redis";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RedisSettings {
    pub(crate) topology: Topology,
    /// Each as `host:port`.
    pub(crate) hosts: Vec<String>,
    pub(crate) has_tls: bool,
    pub(crate) user: Option<String>,
    pub(crate) password: Option<Secret>,
    pub(crate) database: u16,
    /// For one answer.
    pub(crate) timeout: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Topology {
    Single,
    /// The hosts are sentinels, and `password` is theirs.
    Sentinel {
        master: String,
        password: Option<Secret>,
    },
    Cluster,
}

impl RedisSettings {
    pub(crate) fn parse(url: &str) -> Result<Self, String> {
        let (scheme, rest) = url.split_once("://").ok_or(SCHEMES)?;
        let (protocol, kind) = scheme.split_once('+').unwrap_or((scheme, ""));
        if !matches!((protocol, kind), ("redis" | "rediss", "" | "sentinel" | "cluster")) {
            return Err(SCHEMES.into());
        }
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (user, password) = match login.split_once(':') {
            None if !login.is_empty() => return Err("needs a colon before the password".into()),
            both => both.unwrap_or_default(),
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, path) = rest.split_once('/').unwrap_or((rest, ""));

        let (topology, database) = match (kind, query) {
            ("sentinel", _) => parse_sentinel(path, query)?,
            ("cluster", "") if matches!(path, "" | "0") => (Topology::Cluster, ""),
            ("cluster", "") => return Err("Redis Cluster has no database but 0".into()),
            (_, "") if !hosts.contains(',') => (Topology::Single, path),
            (_, "") => return Err("several hosts need redis+sentinel or redis+cluster".into()),
            _ => return Err("takes nothing after a `?`".into()),
        };
        let port = if kind == "sentinel" { 26379 } else { 6379 };
        let hosts: Option<_> = hosts.split(',').map(|host| with_port(host, port)).collect();
        Ok(Self {
            topology,
            hosts: hosts.ok_or("needs a host like 10.0.0.5:6379")?,
            has_tls: protocol == "rediss",
            user: decoded(user),
            password: decoded(password).map(Secret::new),
            database: match database {
                "" => 0,
                number => number.parse().map_err(|_| "the database must be a number, like /0")?,
            },
            timeout: DEFAULT_TIMEOUT,
        })
    }
}

/// Also gives what is left of the path.
fn parse_sentinel<'a>(path: &'a str, query: &str) -> Result<(Topology, &'a str), &'static str> {
    let (master, rest) = path.split_once('/').unwrap_or((path, ""));
    let master =
        decoded(master).ok_or("needs the master's name after the hosts, like /mymaster")?;
    let password = query.strip_prefix("sentinel_password=");
    if password.is_none() && !query.is_empty() {
        return Err("takes only sentinel_password=… after a `?`");
    }
    Ok((Topology::Sentinel { master, password: password.and_then(decoded).map(Secret::new) }, rest))
}

fn with_port(host: &str, usual_port: u16) -> Option<String> {
    let url = url::Url::parse(&format!("redis://{host}")).ok()?;
    Some(format!("{}:{}", url.host_str()?, url.port().unwrap_or(usual_port)))
}

fn decoded(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| percent_decode_str(text).decode_utf8_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_read() {
        let url = "rediss+sentinel://gate:p%40ss/w@rd@a,[::1]:5000/main/3?sentinel_password=s%40";
        let expected = RedisSettings {
            topology: Topology::Sentinel {
                master: "main".into(),
                password: Some(Secret::new("s@")),
            },
            hosts: vec!["a:26379".into(), "[::1]:5000".into()],
            has_tls: true,
            user: Some("gate".into()),
            password: Some(Secret::new("p@ss/w@rd")),
            database: 3,
            timeout: DEFAULT_TIMEOUT,
        };
        assert_eq!(RedisSettings::parse(url), Ok(expected));
        assert_eq!(RedisSettings::parse("redis://cache/").unwrap().hosts, ["cache:6379"]);
    }

    #[test]
    fn mistakes_are_named_without_the_password() {
        for (url, cause) in [
            ("https://:hunter2@a", "must start with"),
            ("redis://hunter2@a", "colon"),
            ("redis://:hunter2@", "needs a host"),
            ("redis://user:hunter2", "needs a host"),
            ("redis://:hunter2@a,b", "several hosts"),
            ("redis://:hunter2@a/x", "must be a number"),
            ("redis://a?password=hunter2", "takes nothing"),
            ("redis+cluster://:hunter2@a/1", "no database"),
            ("redis+sentinel://:hunter2@a", "master's name"),
            ("redis+sentinel://a/main?password=hunter2", "sentinel_password"),
        ] {
            let error = RedisSettings::parse(url).unwrap_err();
            assert!(error.contains(cause) && !error.contains("hunter2"), "{url}: {error}");
        }
    }
}
