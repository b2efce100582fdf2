//! What lasts: records, deliveries, list entries and the counters' journal.
//!
//! Each table has a file with its SQL. That SQL keeps to what SQLite and PostgreSQL share, and
//! a transaction is a list of statements that is sent as a whole.

mod abuse_reports;
mod actions;
mod calls;
mod deliveries;
mod delivery_states;
mod erasure;
mod filter;
mod installation;
mod job;
mod journal;
mod leases;
mod list_entries;
mod marks;
mod membership;
mod moving;
mod personal_data;
mod postgres;
mod record;
mod records;
mod retention;
mod search;
mod security_log;
mod sql;
mod sqlite;
mod totals;
mod users;
mod visitor_numbers;

use std::path::Path;
use std::sync::Arc;

use anyhow::Context as _;

pub(crate) use self::abuse_reports::{AbuseReport, Research};
pub(crate) use self::actions::{Action, LoggedAction};
pub(crate) use self::calls::{CallClaim, Claimed};
pub(crate) use self::deliveries::{Attempted, Delivery, NewDeliveries, Notice, Recipient};
pub(crate) use self::delivery_states::DeliveryState;
pub(crate) use self::filter::Filter;
use self::job::Job;
pub(crate) use self::journal::JournalPage;
pub(crate) use self::leases::Lease;
pub(crate) use self::list_entries::{ListChange, ListEntry};
pub(crate) use self::marks::Label;
pub(crate) use self::membership::Member;
pub(crate) use self::moving::{left_behind, move_to_postgres};
pub(crate) use self::personal_data::{Erased, Listed, PersonalData};
pub(crate) use self::postgres::{Duplicate, examine as examine_postgres};
use self::postgres::{IfEmpty, Pace, Postgres};
pub(crate) use self::record::{Context, Door, Fields, Record};
pub(crate) use self::records::RepeatMarks;
pub(crate) use self::retention::Retention;
pub(crate) use self::search::{Found, SENDER_SAMPLE, SenderKeys};
pub(crate) use self::security_log::{
    DASHBOARD_LOG, SECURITY_LOG_LENGTH, SecurityEntry, SecurityEvent,
};
use self::sql::{Row, Statement};
use self::sqlite::Sqlite;
pub(crate) use self::totals::{Total, TotalKind};
pub(crate) use self::users::Invitee;
pub(crate) use self::visitor_numbers::Numbered;
use crate::clock::Millis;
use crate::config::Config;
use crate::secret::Secret;

const FILE_NAME: &str = "formgate.db";
/// Beside PostgreSQL, for the counters' journal alone.
const JOURNAL_FILE_NAME: &str = "counters.db";

#[derive(Clone)]
pub(crate) struct Store {
    database: Database,
}

#[derive(Clone)]
enum Database {
    Sqlite(Arc<Sqlite>),
    Postgres(Arc<Postgres>),
}

impl Store {
    /// Opens the database that the config names, making and migrating it as needed.
    pub(crate) async fn open(config: &Config) -> anyhow::Result<Self> {
        match &config.cluster.postgres {
            Some(url) => Self::on_postgres(url, IfEmpty::Create).await,
            None => Self::in_directory(&config.server.data_dir),
        }
    }

    /// For commands that read: a missing database means a wrong config, not an empty result.
    pub(crate) async fn open_existing(config: &Config) -> anyhow::Result<Self> {
        if let Some(url) = &config.cluster.postgres {
            return Self::on_postgres(url, IfEmpty::Refuse).await;
        }
        let path = config.server.data_dir.join(FILE_NAME);
        anyhow::ensure!(
            path.exists(),
            "there is no database at {}; pass the server's config with --config",
            path.display()
        );
        Self::in_directory(&config.server.data_dir)
    }

    pub(crate) fn in_directory(data_dir: &Path) -> anyhow::Result<Self> {
        Self::in_file(data_dir, FILE_NAME)
    }

    fn in_file(data_dir: &Path, name: &str) -> anyhow::Result<Self> {
        make_data_dir(data_dir)?;
        let path = data_dir.join(name);
        let database =
            Sqlite::open(&path).with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self { database: Database::Sqlite(database.into()) })
    }

    async fn on_postgres(url: &Secret, if_empty: IfEmpty) -> anyhow::Result<Self> {
        let database = Postgres::open(url, if_empty).await.context("cannot use PostgreSQL")?;
        Ok(Self { database: Database::Postgres(database.into()) })
    }

    /// Where this node keeps its counters' journal, which is no other node's business.
    pub(crate) fn for_journal(&self, data_dir: &Path) -> anyhow::Result<Self> {
        if self.is_shared() { Self::in_file(data_dir, JOURNAL_FILE_NAME) } else { Ok(self.clone()) }
    }

    /// Whether other nodes may be working on it.
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self.database, Database::Postgres(_))
    }

    /// Writes a consistent copy of the database into a directory, without holding up writers.
    pub(crate) async fn copy_into(&self, directory: &Path) -> anyhow::Result<()> {
        let Database::Sqlite(sqlite) = &self.database else {
            anyhow::bail!("PostgreSQL is copied by pg_dump");
        };
        sqlite.copy_to(directory.join(FILE_NAME)).await
    }

    /// Waits until everything that was queued is on disk.
    pub(crate) async fn settle(&self) -> anyhow::Result<()> {
        self.append(None, Vec::new()).await?;
        self.commit(Vec::new()).await
    }

    /// Writes a few bytes the way that a post goes, to see that it works.
    pub(crate) async fn probe(&self) -> anyhow::Result<()> {
        let count = "INSERT INTO revisions (name, value) VALUES ('probes', 1) \
            ON CONFLICT (name) DO UPDATE SET value = revisions.value + 1";
        self.append(None, vec![sql::sql!(count)]).await.map(drop)
    }

    /// Commits all statements or none, and gives the rows that they return. They are queued at
    /// once, so dropping the future only gives up the wait.
    ///
    /// Writes run one after the other, also across nodes. So what one has checked still holds when
    /// it commits, and revisions and `seq` numbers become visible in their order.
    fn write(
        &self,
        statements: Vec<Statement>,
    ) -> impl Future<Output = anyhow::Result<Vec<Row>>> + use<> {
        let (job, done) = Job::new(statements);
        match &self.database {
            Database::Sqlite(sqlite) => sqlite.queue(job),
            Database::Postgres(postgres) => postgres.queue_in_turn(job),
        }
        done
    }

    /// A write that checks nothing, and so waits for no other node. `unique` is a value in it that
    /// another node may be storing too; the loser gets [`Duplicate`].
    fn append(
        &self,
        unique: Option<&str>,
        statements: Vec<Statement>,
    ) -> impl Future<Output = anyhow::Result<Vec<Row>>> + use<> {
        let (job, done) = Job::new(statements);
        match &self.database {
            Database::Sqlite(sqlite) => sqlite.queue(job),
            Database::Postgres(postgres) => postgres.queue_freely(job, unique),
        }
        done
    }

    async fn commit(&self, statements: Vec<Statement>) -> anyhow::Result<()> {
        self.write(statements).await.map(drop)
    }

    /// Repeats a statement that takes a time and a `LIMIT`, and returns a row for each that it
    /// changed. One commit for all of them could hold up every other.
    async fn commit_in_parts(&self, text: &'static str, time: Millis) -> anyhow::Result<()> {
        const PART: usize = 5_000;
        while self.write(vec![sql::sql!(text, time, PART as u64)]).await?.len() == PART {}
        Ok(())
    }

    async fn read<T>(
        &self,
        statement: Statement,
        convert: impl Fn(&mut Row) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        self.read_at(Pace::Patient, statement, convert).await
    }

    /// For a read by key that a visitor may be waiting for. PostgreSQL must answer it promptly.
    async fn look_up<T>(
        &self,
        statement: Statement,
        convert: impl Fn(&mut Row) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        self.read_at(Pace::Prompt, statement, convert).await
    }

    async fn read_at<T>(
        &self,
        pace: Pace,
        statement: Statement,
        convert: impl Fn(&mut Row) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        let mut rows = match &self.database {
            Database::Sqlite(sqlite) => sqlite.read(statement).await?,
            // Boxed, or every request's future would have room for it.
            Database::Postgres(postgres) => Box::pin(postgres.read(pace, statement)).await?,
        };
        rows.iter_mut().map(convert).collect()
    }
}

pub(crate) fn make_data_dir(data_dir: &Path) -> anyhow::Result<()> {
    let mut directory = std::fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut directory, 0o700);
    (directory.recursive(true).create(data_dir))
        .with_context(|| format!("cannot make the data directory {}", data_dir.display()))
}
