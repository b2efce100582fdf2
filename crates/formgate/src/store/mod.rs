//! What lasts: records, deliveries, list entries and the counters' journal.
//!
//! Each table has a file with its SQL. That SQL keeps to what SQLite and PostgreSQL share, and
//! a transaction is a list of statements that is sent as a whole.

mod abuse_reports;
mod calls;
mod deliveries;
mod erasure;
mod installation;
mod journal;
mod list_entries;
mod marks;
mod personal_data;
mod record;
mod records;
mod retention;
mod security_log;
mod sql;
mod sqlite;
mod visitor_numbers;

use std::path::Path;
use std::sync::Arc;

use anyhow::Context as _;

pub(crate) use self::abuse_reports::{AbuseReport, Research};
pub(crate) use self::calls::{CallClaim, Claimed};
pub(crate) use self::deliveries::{Attempted, Delivery, NewDeliveries, Notice, Recipient};
pub(crate) use self::journal::JournalPage;
pub(crate) use self::list_entries::ListEntry;
pub(crate) use self::marks::Label;
pub(crate) use self::personal_data::{Erased, Listed, PersonalData};
pub(crate) use self::record::{Context, Door, Fields, Record};
pub(crate) use self::records::RepeatMarks;
pub(crate) use self::retention::Retention;
pub(crate) use self::security_log::{SECURITY_LOG_LENGTH, SecurityEntry, SecurityEvent};
use self::sql::{Row, Statement};
use self::sqlite::Sqlite;
pub(crate) use self::visitor_numbers::Numbered;

const FILE_NAME: &str = "formgate.db";

#[derive(Clone)]
pub(crate) struct Store {
    database: Arc<Sqlite>,
}

impl Store {
    /// Opens the database, making and migrating it as needed.
    pub(crate) fn open(data_dir: &Path) -> anyhow::Result<Self> {
        let mut directory = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut directory, 0o700);
        (directory.recursive(true).create(data_dir))
            .with_context(|| format!("cannot make the data directory {}", data_dir.display()))?;
        let path = data_dir.join(FILE_NAME);
        let database =
            Sqlite::open(&path).with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self { database: Arc::new(database) })
    }

    /// For commands that read: a missing database means a wrong path, not an empty result.
    pub(crate) fn open_existing(data_dir: &Path) -> anyhow::Result<Self> {
        let path = data_dir.join(FILE_NAME);
        anyhow::ensure!(
            path.exists(),
            "there is no database at {}; pass the server's config with --config",
            path.display()
        );
        Self::open(data_dir)
    }

    /// Writes a consistent copy of the database into a directory, without holding up writers.
    pub(crate) async fn copy_into(&self, directory: &Path) -> anyhow::Result<()> {
        self.database.copy_to(directory.join(FILE_NAME)).await
    }

    /// Waits until everything that was queued is on disk.
    pub(crate) async fn settle(&self) -> anyhow::Result<()> {
        self.commit(Vec::new()).await
    }

    /// Writes a few bytes, to see that it works.
    pub(crate) async fn probe(&self) -> anyhow::Result<()> {
        let count = "INSERT INTO revisions (name, value) VALUES ('probes', 1) \
            ON CONFLICT (name) DO UPDATE SET value = revisions.value + 1";
        self.commit(vec![sql::sql!(count)]).await
    }

    /// Commits all statements or none, and gives the rows that they return. They are queued at
    /// once, so dropping the future only gives up the wait.
    fn write(
        &self,
        statements: Vec<Statement>,
    ) -> impl Future<Output = anyhow::Result<Vec<Row>>> + use<> {
        self.database.write(statements)
    }

    async fn commit(&self, statements: Vec<Statement>) -> anyhow::Result<()> {
        self.write(statements).await.map(drop)
    }

    async fn read<T>(
        &self,
        statement: Statement,
        convert: impl Fn(&mut Row) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        self.database.read(statement).await?.iter_mut().map(convert).collect()
    }
}
