//! Moves an installation from SQLite to PostgreSQL.

use std::path::{Path, PathBuf};

use anyhow::Context as _;
use indicatif::ProgressBar;
use rusqlite::Connection;
use tokio::sync::mpsc;

use super::postgres::{IfEmpty, Page, Postgres};
use super::sql::Value;
use super::{FILE_NAME, JOURNAL_FILE_NAME, Store, sqlite};
use crate::secret::Secret;

const ROWS_A_PAGE: usize = 500;

/// The SQLite database of a data directory, if it has one.
pub(crate) fn left_behind(data_dir: &Path) -> Option<PathBuf> {
    Some(data_dir.join(FILE_NAME)).filter(|path| path.exists())
}

/// Copies every table in one transaction, and leaves SQLite as it is. Counts the rows.
pub(crate) async fn move_to_postgres(
    data_dir: &Path,
    url: &Secret,
    progress: &ProgressBar,
) -> anyhow::Result<u64> {
    // This brings an older format up to date.
    let source = Store::in_directory(data_dir)?;
    let target = Postgres::open(url, IfEmpty::Create).await.context("cannot use PostgreSQL")?;
    let (pages, received) = mpsc::channel(4);
    let (path, bar) = (data_dir.join(FILE_NAME), progress.clone());
    tokio::task::spawn_blocking(move || {
        let end = read_tables(&path, &pages, &bar).map(|()| None);
        let _ = pages.blocking_send(end.context("cannot read the SQLite database"));
    });
    let rows = target.import(received, progress).await?;
    let journal = Store::in_file(data_dir, JOURNAL_FILE_NAME)?;
    let copied = source.copy_journal_to(&journal).await;
    copied.context("all is moved but the limits' counts, which start anew")?;
    Ok(rows)
}

fn read_tables(
    path: &Path,
    pages: &mpsc::Sender<anyhow::Result<Option<Page>>>,
    progress: &ProgressBar,
) -> anyhow::Result<()> {
    let mut connection = sqlite::connect(path)?;
    let snapshot = connection.transaction()?;
    let tables = shared_tables(&snapshot)?;
    progress.set_length(0);
    for table in &tables {
        let count = format!("SELECT COUNT(*) FROM {table}");
        let count: i64 = snapshot.query_row(&count, [], |row| row.get(0))?;
        progress.inc_length(count.unsigned_abs());
    }
    for table in tables {
        let mut query = snapshot.prepare(&format!("SELECT * FROM {table}"))?;
        let (columns, width) =
            (Vec::from_iter(query.column_names()).join(", "), query.column_count());
        let mut all = query.query_map([], |row| {
            (0..width).map(|column| row.get_ref(column).map(sqlite::owned)).collect()
        })?;
        while let rows = all.by_ref().take(ROWS_A_PAGE).collect::<Result<Vec<Vec<Value>>, _>>()?
            && !rows.is_empty()
        {
            let page = Page { table: table.clone(), columns: columns.clone(), rows };
            pages.blocking_send(Ok(Some(page))).ok().context("the import has ended")?;
        }
    }
    Ok(())
}

fn shared_tables(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    let query = "SELECT name FROM sqlite_schema \
        WHERE type = 'table' AND name NOT LIKE 'sqlite%' AND name <> 'counter_journal'";
    connection.prepare(query)?.query_map([], |row| row.get(0))?.collect()
}
