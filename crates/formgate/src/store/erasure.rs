//! Deleting a record with all that hangs on it.

use std::time::Duration;

use super::sql::{Statement, sql};
use super::{Database, Store, marks};

/// The most rows that one commit deletes. Posts wait for that commit.
pub(super) const BATCH: usize = 200;

impl Store {
    /// Deletes records with their deliveries and marks, and counts the rows of both that it found.
    pub(crate) async fn erase_records(&self, ids: &[String]) -> anyhow::Result<usize> {
        let mut statements = Vec::new();
        for id in ids.iter().map(String::as_str) {
            let marked = "AND EXISTS (SELECT 1 FROM marks WHERE id = ?1)";
            statements.extend([
                sql!(format!("{} {marked}", marks::NEXT_REVISION), id),
                sql!("DELETE FROM marks WHERE id = ?1 RETURNING id", id),
                sql!("DELETE FROM records WHERE id = ?1 RETURNING id", id),
            ]);
            statements.extend(dependants(id));
        }
        Ok(self.write(statements).await?.len())
    }

    /// Gets deleted text out of the files. If a long read is in the way, a later call will.
    pub(crate) async fn flush_deleted(&self) -> anyhow::Result<()> {
        self.empty_log(Duration::from_millis(100)).await.map(drop)
    }

    /// Waits until no deleted text is left in the files.
    pub(crate) async fn ensure_deleted(&self) -> anyhow::Result<()> {
        anyhow::ensure!(
            self.empty_log(Duration::from_secs(30)).await?,
            "the rows are deleted, but their text stays in the files while a backup or another \
             program is reading the database; erase again when that has ended"
        );
        Ok(())
    }

    /// PostgreSQL's files are out of a client's reach.
    async fn empty_log(&self, patience: Duration) -> anyhow::Result<bool> {
        match &self.database {
            Database::Sqlite(sqlite) => sqlite.empty_log(patience).await,
            Database::Postgres(_) => Ok(true),
        }
    }
}

/// Deletes what belongs to a record, if that is gone.
pub(super) fn dependants(id: &str) -> Vec<Statement> {
    const ORPHANED: &str = "record_id = ?1 AND NOT EXISTS (SELECT 1 FROM records WHERE id = ?1)";
    vec![
        sql!(format!("DELETE FROM deliveries WHERE {ORPHANED}"), id),
        sql!(format!("UPDATE abuse_reports SET research = NULL WHERE {ORPHANED}"), id),
    ]
}
