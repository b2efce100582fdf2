//! The tables `visitor_counters` and `visitor_numbers`: the totals, and the answers to retries.

use anyhow::Context as _;

use super::Store;
use super::sql::{Row, sql};
use crate::clock::Millis;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Numbered {
    pub(crate) number: u64,
    pub(crate) total: u64,
    /// False for a retry.
    pub(crate) is_new: bool,
}

const EARLIER: &str = "SELECT number, total FROM visitor_numbers \
    JOIN visitor_counters ON name = counter WHERE counter = ?1 AND retry_key = ?2";

impl Store {
    pub(crate) async fn visitor_total(&self, counter: &str) -> anyhow::Result<u64> {
        let query = sql!("SELECT total FROM visitor_counters WHERE name = ?1", counter);
        Ok(self.look_up(query, Row::number).await?.pop().unwrap_or(0))
    }

    pub(crate) async fn earlier_visitor_number(
        &self,
        counter: &str,
        retry_key: &str,
    ) -> anyhow::Result<Option<Numbered>> {
        let query = sql!(EARLIER, counter, retry_key);
        Ok(self.look_up(query, |row| from_row(row, false)).await?.pop())
    }

    /// Commits the next number, unless `retry_key` has one already.
    pub(crate) async fn next_visitor_number(
        &self,
        counter: &str,
        retry_key: Option<&str>,
        now: Millis,
    ) -> anyhow::Result<Numbered> {
        let mut statements = vec![
            sql!(
                "INSERT INTO visitor_counters (name, total) VALUES (?1, 0) ON CONFLICT DO NOTHING",
                counter,
            ),
            sql!(
                "UPDATE visitor_counters SET total = total + 1 WHERE name = ?1 AND NOT EXISTS \
                 (SELECT 1 FROM visitor_numbers WHERE counter = ?1 AND retry_key = ?2) \
                 RETURNING total, total",
                counter,
                retry_key,
            ),
        ];
        statements.extend(retry_key.map(|key| {
            sql!(
                "INSERT INTO visitor_numbers (counter, retry_key, number, time) \
                 SELECT name, ?2, total, ?3 FROM visitor_counters WHERE name = ?1 \
                 ON CONFLICT DO NOTHING",
                counter,
                key,
                now,
            )
        }));
        if let Some(mut row) = self.write(statements).await?.pop() {
            return from_row(&mut row, true);
        }
        let earlier = self.earlier_visitor_number(counter, retry_key.unwrap_or_default()).await?;
        earlier.context("the number of a retry is gone")
    }

    /// The next number will be `total + 1`.
    pub(crate) async fn set_visitor_total(&self, counter: &str, total: u64) -> anyhow::Result<()> {
        self.commit(vec![
            sql!(
                "INSERT INTO visitor_counters (name, total) VALUES (?1, ?2) \
                 ON CONFLICT (name) DO UPDATE SET total = excluded.total",
                counter,
                total,
            ),
            sql!("DELETE FROM visitor_numbers WHERE counter = ?1 AND number > ?2", counter, total),
        ])
        .await
    }

    pub(crate) async fn sweep_visitor_numbers(&self, before: Millis) -> anyhow::Result<()> {
        let delete = "DELETE FROM visitor_numbers WHERE (counter, retry_key) IN \
            (SELECT counter, retry_key FROM visitor_numbers WHERE time < ?1 LIMIT ?2) RETURNING 1";
        self.commit_in_parts(delete, before).await
    }
}

fn from_row(row: &mut Row, is_new: bool) -> anyhow::Result<Numbered> {
    Ok(Numbered { number: row.number()?, total: row.number()?, is_new })
}
