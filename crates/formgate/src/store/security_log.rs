//! The table `visitor_log`: the newest events of each visitor counter, and of the dashboard.

use serde::{Deserialize, Serialize};

use super::Store;
use super::sql::sql;
use crate::clock::{Millis, as_rfc3339};

pub(crate) const SECURITY_LOG_LENGTH: usize = 1_000;
/// No counter can have this name.
pub(crate) const DASHBOARD_LOG: &str = "/admin";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum SecurityEvent {
    NewVisitorId,
    RateLimitExceeded,
    /// Refused by the block list or for its origin.
    RateLimitDenied,
    Error,
    LoginFailed,
    LoginLimited,
    WriteLimited,
    /// A signed-in user's write without its CSRF token.
    WriteForged,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct SecurityEntry {
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) time: Millis,
    pub(crate) event: SecurityEvent,
    pub(crate) fingerprint: Option<String>,
    pub(crate) ip: Option<String>,
    #[serde(rename = "visitorId")]
    pub(crate) number: Option<u64>,
    pub(crate) details: String,
}

impl Store {
    /// Appends in one commit, and drops all but the newest entries.
    pub(crate) async fn append_security_log(
        &self,
        counter: &str,
        entries: impl IntoIterator<Item = &SecurityEntry>,
    ) -> anyhow::Result<()> {
        let mut statements = Vec::new();
        for entry in entries {
            statements.push(sql!(
                "INSERT INTO visitor_log (counter, time, event, fingerprint, ip, number, details) \
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
                counter,
                entry.time,
                serde_json::to_value(entry.event)?.as_str(),
                entry.fingerprint.as_deref(),
                entry.ip.as_deref(),
                entry.number.unwrap_or(0),
                entry.details.as_str(),
            ));
        }
        statements.push(sql!(
            "DELETE FROM visitor_log WHERE counter = ?1 AND seq <= \
             (SELECT seq FROM visitor_log WHERE counter = ?1 ORDER BY seq DESC LIMIT 1 OFFSET ?2)",
            counter,
            SECURITY_LOG_LENGTH as u64,
        ));
        self.commit(statements).await
    }

    /// Oldest first.
    pub(crate) async fn security_log(&self, counter: &str) -> anyhow::Result<Vec<SecurityEntry>> {
        let query = sql!(
            "SELECT time, event, fingerprint, ip, number, details FROM visitor_log \
             WHERE counter = ?1 ORDER BY seq",
            counter,
        );
        self.read(query, |row| {
            Ok(SecurityEntry {
                time: row.number()?,
                event: row.variant()?,
                fingerprint: row.optional_text()?,
                ip: row.optional_text()?,
                number: Some(row.number()?).filter(|&number| number > 0),
                details: row.text()?,
            })
        })
        .await
    }
}
