//! The table `deliveries` as an operator sees and steers it.

use serde::Serialize;

use super::Store;
use super::sql::{Row, sql};
use crate::clock::{Millis, as_rfc3339};

const SELECT: &str =
    "SELECT id, record_id, target, state, created, due, attempts, error FROM deliveries";
/// Lets a query use the partial index.
pub(super) const SET_ASIDE: &str = "state NOT IN ('pending', 'done')";
/// Deliveries stay in these until an operator decides.
const STUCK_STATES: [&str; 4] = ["failed", "expired", "unsure", "held"];

#[derive(Debug, Serialize)]
pub(crate) struct DeliveryState {
    pub(crate) id: String,
    pub(crate) record_id: Option<String>,
    pub(crate) target: String,
    pub(crate) state: String,
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) created: Millis,
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) due: Millis,
    pub(crate) attempts: u64,
    pub(crate) error: Option<String>,
}

impl DeliveryState {
    pub(crate) fn is_stuck(&self) -> bool {
        STUCK_STATES.contains(&self.state.as_str())
    }

    pub(crate) fn can_be_retried(&self) -> bool {
        matches!(self.state.as_str(), "failed" | "expired")
            || (self.state == "pending" && self.error.is_some())
    }
}

impl Store {
    pub(crate) async fn deliveries_of(
        &self,
        record_id: &str,
    ) -> anyhow::Result<Vec<DeliveryState>> {
        self.read(sql!(format!("{SELECT} WHERE record_id = ?1 ORDER BY id"), record_id), from_row)
            .await
    }

    /// Newest first.
    pub(crate) async fn stuck_deliveries(
        &self,
        before: Option<&str>,
        most: usize,
    ) -> anyhow::Result<Vec<DeliveryState>> {
        // The index is in order within one state only; asked for all, the database would sort them.
        let mut all = Vec::new();
        for state in STUCK_STATES {
            let query = format!(
                "{SELECT} WHERE {SET_ASIDE} AND state = ?1 AND id < ?2 ORDER BY id DESC LIMIT ?3"
            );
            all.extend(
                self.read(sql!(query, state, before.unwrap_or("~"), most as u64), from_row).await?,
            );
        }
        all.sort_unstable_by(|a, b| b.id.cmp(&a.id));
        all.truncate(most);
        Ok(all)
    }

    pub(crate) async fn stuck_by_target(&self) -> anyhow::Result<Vec<(String, u64)>> {
        let query =
            format!("SELECT target, COUNT(*) FROM deliveries WHERE {} GROUP BY target", stuck());
        self.read(sql!(query), |row| Ok((row.text()?, row.number()?))).await
    }

    /// Some of those that have failed and wait for their next try, which puts them last in line.
    pub(crate) async fn retried_deliveries(
        &self,
        target: &str,
        most: usize,
    ) -> anyhow::Result<Vec<DeliveryState>> {
        let query =
            format!("{SELECT} WHERE state = 'pending' AND target = ?1 ORDER BY due DESC LIMIT ?2");
        let mut last = self.read(sql!(query, target, most as u64), from_row).await?;
        last.retain(|delivery| delivery.error.is_some());
        Ok(last)
    }

    /// When each target last took a delivery.
    pub(crate) async fn last_deliveries(&self) -> anyhow::Result<Vec<(String, Millis)>> {
        let query = sql!("SELECT target, time FROM last_deliveries");
        self.read(query, |row| Ok((row.text()?, row.number()?))).await
    }

    /// Makes a delivery due now, and says whether it did. A call that may have been placed stays.
    pub(crate) async fn retry_delivery(&self, id: &str, now: Millis) -> anyhow::Result<bool> {
        let hurry =
            "UPDATE deliveries SET due = ?2 WHERE id = ?1 AND state = 'pending' RETURNING id";
        // Its time for retries starts anew.
        let revive = "UPDATE deliveries SET state = 'pending', created = ?2, due = ?2, attempts = 0, \
            error = NULL WHERE id = ?1 AND state IN ('failed', 'expired') RETURNING id";
        Ok(!self.write(vec![sql!(hurry, id, now), sql!(revive, id, now)]).await?.is_empty())
    }

    /// Gives a stuck delivery up, and says whether there was one.
    pub(crate) async fn discard_delivery(&self, id: &str) -> anyhow::Result<bool> {
        let discard = format!(
            "UPDATE deliveries SET state = 'discarded' WHERE id = ?1 AND {} RETURNING id",
            stuck()
        );
        Ok(!self.write(vec![sql!(discard, id)]).await?.is_empty())
    }
}

fn stuck() -> String {
    format!("{SET_ASIDE} AND state IN ('{}')", STUCK_STATES.join("', '"))
}

fn from_row(row: &mut Row) -> anyhow::Result<DeliveryState> {
    Ok(DeliveryState {
        id: row.text()?,
        record_id: row.optional_text()?,
        target: row.text()?,
        state: row.text()?,
        created: row.number()?,
        due: row.number()?,
        attempts: row.number()?,
        error: row.optional_text()?,
    })
}
