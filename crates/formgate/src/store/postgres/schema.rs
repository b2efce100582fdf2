//! Makes the tables and brings them up to date, once, however many nodes start together.

use anyhow::{Context as _, ensure};
use deadpool_postgres::Object;
use tokio::time::timeout;
use tokio_postgres::GenericClient;
use tokio_postgres::error::SqlState;

use super::TAKE_TURN;
use super::fault::Fault;
use super::link::{CONNECT_WITHIN, Link, Pace};

/// The twins of SQLite's, one for one.
const MIGRATIONS: &[&str] = &[include_str!("../../../migrations/postgres/001_start.sql")];

/// For a transaction that takes as long as it takes.
pub(super) const NO_HURRY: &str = "SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0; \
    SET LOCAL idle_in_transaction_session_timeout = 0";

/// What to do with a database that has no tables of ours.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::store) enum IfEmpty {
    Create,
    Refuse,
}

/// A connection to a database that will do, and the number of migrations that have run on it.
pub(super) async fn inspect(link: &Link) -> anyhow::Result<(Object, usize)> {
    let inspected = timeout(CONNECT_WITHIN, async {
        let client = link.connect(Pace::Patient).await?;
        let row = client.query_one("SHOW server_encoding", &[]).await.map_err(Fault::from)?;
        let encoding: &str = row.try_get(0)?;
        ensure!(
            matches!(encoding, "UTF8" | "SQL_ASCII"),
            "the database's encoding is {encoding}, which cannot hold all text; it must be UTF8"
        );
        let format = format_of(&**client).await?;
        Ok((client, format))
    });
    inspected.await.ok().context("no answer in time")?
}

pub(super) async fn migrate(link: &Link, if_empty: IfEmpty) -> anyhow::Result<()> {
    let (mut client, format) = inspect(link).await?;
    ensure!(
        format > 0 || if_empty == IfEmpty::Create,
        "the database has no tables yet; `formgate serve` or `formgate migrate` makes them"
    );
    if format == MIGRATIONS.len() {
        return Ok(());
    }
    let transaction = client.transaction().await.map_err(Fault::from)?;
    let prepare = format!(
        "{NO_HURRY}; {TAKE_TURN}; \
         CREATE TABLE IF NOT EXISTS formgate_format (version BIGINT PRIMARY KEY)"
    );
    transaction.batch_execute(&prepare).await.map_err(Fault::from)?;
    let format = format_of(&*transaction).await?;
    for (version, migration) in (1..).zip(MIGRATIONS).skip(format) {
        let migration = format!("{migration}\nINSERT INTO formgate_format VALUES ({version})");
        transaction.batch_execute(&migration).await.map_err(Fault::from)?;
    }
    Ok(transaction.commit().await.map_err(Fault::from)?)
}

async fn format_of(client: &impl GenericClient) -> anyhow::Result<usize> {
    let query = "SELECT COALESCE(MAX(version), 0) FROM formgate_format";
    let found = match client.query_one(query, &[]).await {
        Err(error) if error.code() == Some(&SqlState::UNDEFINED_TABLE) => 0,
        row => usize::try_from(row.map_err(Fault::from)?.try_get::<_, i64>(0)?)?,
    };
    let known = MIGRATIONS.len();
    ensure!(found <= known, "a newer formgate wrote it (format {found}, known: {known}); upgrade");
    Ok(found)
}

/// The names of the tables that the migrations make.
pub(super) fn tables() -> impl Iterator<Item = &'static str> {
    let statements = MIGRATIONS.iter().flat_map(|text| text.split("CREATE TABLE ").skip(1));
    statements.filter_map(|rest| rest.split_whitespace().next())
}
