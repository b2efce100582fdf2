//! `[cluster]`: what several nodes share to be one gate. Either line works without the other.

use std::time::Duration;

use super::RedisSettings;
use super::reader::Section;
use super::server::Server;
use super::values::parse_positive_span;
use crate::secret::Secret;

/// URLs, which may hold passwords.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cluster {
    pub(crate) redis: Option<RedisSettings>,
    pub(crate) postgres: Option<Secret>,
}

impl Cluster {
    pub(super) fn read(section: &Section<'_>, server: &Server) -> Self {
        let timeout =
            section.parse("redis_timeout", parse_positive_span).map(Duration::from_millis);
        let cluster = Self {
            redis: (section.parse("redis", RedisSettings::parse))
                .map(|redis| RedisSettings { timeout: timeout.unwrap_or(redis.timeout), ..redis }),
            postgres: section
                .parse("postgres", |text| parse_url(text, &["postgres", "postgresql"])),
        };
        let shared = [("redis", cluster.redis.is_some()), ("postgres", cluster.postgres.is_some())];
        if let Some((key, _)) = shared.iter().find(|(_, is_set)| *is_set)
            && server.secret.is_none()
        {
            let cause = "needs `secret` under [server], the same on every node: with a secret of \
                its own, a node would refuse the others' tokens and count apart from them";
            section.problem(key, cause);
        }
        cluster
    }
}

fn parse_url(text: &str, schemes: &[&str]) -> Result<Secret, String> {
    match text.split_once("://") {
        Some((scheme, _)) if schemes.contains(&scheme) => Ok(Secret::new(text)),
        _ => Err(format!("must start with {}://", schemes.join(":// or "))),
    }
}
