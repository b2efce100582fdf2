//! The table `counter_journal`: changes to the counters, kept for as long as they matter.

use super::Store;
use super::sql::{Row, sql};
use crate::clock::Millis;

const INSERT: &str = "INSERT INTO counter_journal (lifetime, expires, changes) VALUES (?1, ?2, ?3)";

/// Changes to counters of one lifetime, so that they all expire together.
pub(crate) struct JournalPage {
    pub(crate) lifetime: Millis,
    pub(crate) changes: Vec<u8>,
}

impl Store {
    pub(crate) async fn append_journal(
        &self,
        pages: Vec<JournalPage>,
        now: Millis,
    ) -> anyhow::Result<()> {
        let insert =
            |page: JournalPage| sql!(INSERT, page.lifetime, now + page.lifetime, page.changes);
        self.commit(pages.into_iter().map(insert).collect()).await
    }

    /// The next pages in the order written, each with its number.
    pub(crate) async fn journal_after(
        &self,
        seq: u64,
        now: Millis,
    ) -> anyhow::Result<Vec<(u64, JournalPage)>> {
        let query = sql!(
            "SELECT seq, lifetime, changes FROM counter_journal \
             WHERE seq > ?1 AND expires > ?2 ORDER BY seq LIMIT 64",
            seq,
            now,
        );
        let convert = |row: &mut Row| {
            Ok((row.number()?, JournalPage { lifetime: row.number()?, changes: row.blob()? }))
        };
        self.read(query, convert).await
    }

    /// Replaces the other store's journal with this one's.
    pub(super) async fn copy_journal_to(&self, other: &Self) -> anyhow::Result<()> {
        let all = sql!("SELECT lifetime, expires, changes FROM counter_journal ORDER BY seq");
        let copy = |row: &mut Row| Ok(sql!(INSERT, row.value()?, row.value()?, row.value()?));
        let mut statements = vec![sql!("DELETE FROM counter_journal")];
        statements.extend(self.read(all, copy).await?);
        other.commit(statements).await
    }

    /// Drops expired pages, and beyond `max_bytes` those that would expire first.
    pub(crate) async fn sweep_journal(&self, now: Millis, max_bytes: u64) -> anyhow::Result<()> {
        let surplus = "DELETE FROM counter_journal WHERE seq IN (SELECT seq FROM (SELECT seq, \
            SUM(LENGTH(changes)) OVER (ORDER BY expires DESC) AS kept FROM counter_journal) \
            WHERE kept > ?1)";
        let expired = sql!("DELETE FROM counter_journal WHERE expires <= ?1", now);
        self.commit(vec![expired, sql!(surplus, max_bytes)]).await
    }
}
