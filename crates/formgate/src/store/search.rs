//! Searching `records`, newest first. An index on text or senders would cost every post a page
//! write, so a search reads rows for a bounded time and says where to go on.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use formgate_core::Decision;
use ulid::Ulid;

use super::record::first_id_at;
use super::records::{COLUMNS, from_row};
use super::sql::{Row, sql};
use super::{Filter, Record, Store};
use crate::clock::Millis;

const ROWS_A_STEP: u64 = 1_000;
const MOST_STEPS: usize = 50;
const LONGEST_SEARCH: Duration = Duration::from_millis(70);
/// The busiest senders are counted among this many of the newest records.
pub(crate) const SENDER_SAMPLE: u64 = 10_000;

#[derive(Debug, Default)]
pub(crate) struct Found {
    pub(crate) records: Vec<Record>,
    /// Older records may match: search again before this id.
    pub(crate) next: Option<String>,
}

/// A record's form, and the keys that its sender has under limits.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SenderKeys {
    pub(crate) form: String,
    pub(crate) ip: Option<IpAddr>,
    pub(crate) email: Option<String>,
    pub(crate) phone: Option<String>,
    pub(crate) fingerprint: Option<String>,
}

fn last_id() -> String {
    Ulid(u128::MAX).to_string()
}

impl Store {
    pub(crate) async fn search(
        &self,
        filter: &Filter,
        before: Option<&str>,
        wanted: usize,
    ) -> anyhow::Result<Found> {
        let (started, indexed) = (Instant::now(), filter.indexed());
        let lowest = first_id_at(filter.from.unwrap_or(0));
        let highest = filter.until.map_or_else(last_id, first_id_at);
        let mut cursor = before.map_or(&*highest, |before| before.min(&highest)).to_owned();
        let mut records: Vec<Record> = Vec::new();
        for _ in 0..MOST_STEPS {
            let floor = self.id_below(&cursor, &lowest, &indexed, ROWS_A_STEP).await?;
            let mut query = sql!(
                format!("SELECT {COLUMNS} FROM records WHERE id < ?1 AND id >= ?2{indexed}"),
                cursor,
                floor.as_deref().unwrap_or(&lowest),
            );
            filter.narrow(&mut query);
            // One more than is wanted shows whether there is a further page.
            query.text.to_mut().push_str(&format!(" ORDER BY id DESC LIMIT {}", wanted + 1));
            let rows = self.read(query, from_row).await?;
            let next = rows.get(wanted).map(|last| last.id.clone()).or(floor);
            records.extend(rows.into_iter().filter(|record| filter.matches(record)));
            if records.len() > wanted {
                records.truncate(wanted);
                return Ok(Found { next: records.last().map(|last| last.id.clone()), records });
            }
            let Some(next) = next else { return Ok(Found { records, next: None }) };
            cursor = next;
            if started.elapsed() > LONGEST_SEARCH {
                break;
            }
        }
        Ok(Found { records, next: Some(cursor) })
    }

    /// The senders with the most requests from `since` on, and whether only a sample was counted.
    pub(crate) async fn top_senders(
        &self,
        since: Millis,
        form: Option<&str>,
        most: usize,
    ) -> anyhow::Result<(Vec<(String, u64)>, bool)> {
        let lowest = first_id_at(since);
        let floor = self.id_below(&last_id(), &lowest, "", SENDER_SAMPLE).await?;
        let query = "SELECT COALESCE(ip, email), CAST(SUM(count) AS BIGINT) FROM records \
            WHERE id >= ?1 AND (?2 = '' OR form = ?2) AND COALESCE(ip, email) IS NOT NULL \
            GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT ?3";
        let query =
            sql!(query, floor.as_deref().unwrap_or(&lowest), form.unwrap_or(""), most as u64);
        let senders = self.read(query, |row| Ok((row.text()?, row.number()?))).await?;
        Ok((senders, floor.is_some()))
    }

    pub(crate) async fn newest_senders(
        &self,
        decision: Option<Decision>,
        most: usize,
    ) -> anyhow::Result<Vec<SenderKeys>> {
        let query = format!(
            "SELECT form, ip, email, phone, fingerprint FROM records WHERE id < ?1{} \
             ORDER BY id DESC LIMIT ?2",
            Filter { decision, ..Filter::default() }.indexed()
        );
        self.read(sql!(query, last_id(), most as u64), |row| {
            Ok(SenderKeys {
                form: row.text()?,
                ip: row.optional_text()?.and_then(|ip| ip.parse().ok()),
                email: row.optional_text()?,
                phone: row.optional_text()?,
                fingerprint: row.optional_text()?,
            })
        })
        .await
    }

    /// The id that lies so many rows below `before`, unless `lowest` comes first.
    async fn id_below(
        &self,
        before: &str,
        lowest: &str,
        indexed: &str,
        rows: u64,
    ) -> anyhow::Result<Option<String>> {
        let query = format!(
            "SELECT id FROM records WHERE id < ?1 AND id >= ?2{indexed} \
             ORDER BY id DESC LIMIT 1 OFFSET ?3"
        );
        Ok(self.read(sql!(query, before, lowest, rows - 1), Row::text).await?.pop())
    }
}
