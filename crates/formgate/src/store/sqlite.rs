//! SQLite: one thread writes, and commits whatever queued up during the last commit as one group.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Context as _, bail};
use parking_lot::Mutex;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, TransactionBehavior, params_from_iter};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;

use super::job::Job;
use super::sql::{Row, Statement, Value};

/// The format's version is the number of these that have run. Released ones never change.
const MIGRATIONS: &[&str] = &[include_str!("../../migrations/sqlite/001_start.sql")];
const LARGEST_GROUP: usize = 1_024;
/// Syncing costs as much as storing dozens of records. So after a group, the next gets this long to
/// gather for each further job that there was. A lone post never waits.
const GATHER_A_JOB: Duration = Duration::from_micros(100);
const LONGEST_GATHERING: Duration = Duration::from_millis(2);
const READERS: usize = 4;

pub(super) struct Sqlite {
    path: PathBuf,
    jobs: mpsc::Sender<Job>,
    idle_readers: Arc<Mutex<Vec<Connection>>>,
    reader_turns: Semaphore,
}

impl Sqlite {
    pub(super) fn open(path: &Path) -> anyhow::Result<Self> {
        let mut writer = connect(path)?;
        // Applies to a new file only. A usual record takes over a quarter of the default page.
        writer.pragma_update(None, "page_size", 8_192)?;
        writer.pragma_update(None, "journal_mode", "WAL")?;
        writer.pragma_update(None, "synchronous", "FULL")?;
        writer.pragma_update(None, "secure_delete", "ON")?;
        migrate(&mut writer)?;
        let (jobs, queue) = mpsc::channel();
        let thread = std::thread::Builder::new().name("sqlite-writer".into());
        let runtime = Handle::try_current().ok();
        thread.spawn(move || write_groups(writer, &queue, runtime.as_ref()))?;
        Ok(Self {
            path: path.to_owned(),
            jobs,
            idle_readers: Arc::default(),
            reader_turns: Semaphore::new(READERS),
        })
    }

    pub(super) fn queue(&self, job: Job) {
        let _ = self.jobs.send(job);
    }

    pub(super) async fn read(&self, statement: Statement) -> anyhow::Result<Vec<Row>> {
        let _turn = self.reader_turns.acquire().await?;
        let (path, idle) = (self.path.clone(), Arc::clone(&self.idle_readers));
        let read = move || {
            let reader = idle.lock().pop();
            let reader = reader.map_or_else(|| connect(&path), Ok)?;
            let rows = run(&reader, std::slice::from_ref(&statement));
            idle.lock().push(reader);
            Ok(rows?)
        };
        tokio::task::spawn_blocking(read).await?
    }

    /// Deleting overwrites a row, but the write-ahead log keeps the earlier pages until it is
    /// emptied. Says whether readers allowed that in time.
    pub(super) async fn empty_log(&self, patience: Duration) -> anyhow::Result<bool> {
        // Writers wait while a try waits for readers.
        const TRY: Duration = Duration::from_millis(25);
        let (path, start) = (self.path.clone(), Instant::now());
        let empty = move || {
            let connection = connect(&path)?;
            connection.pragma_update(None, "synchronous", "FULL")?;
            connection.busy_timeout(TRY)?;
            let checkpoint = |mode| {
                let pragma = format!("PRAGMA wal_checkpoint({mode})");
                connection.query_row(&pragma, [], |row| row.get(0)).map(|is_busy: bool| !is_busy)
            };
            // The first does most of the copying, and holds up no writer.
            while !(checkpoint("PASSIVE")? && checkpoint("TRUNCATE")?) {
                if start.elapsed() > patience {
                    return Ok(false);
                }
                std::thread::sleep(3 * TRY);
            }
            Ok(true)
        };
        tokio::task::spawn_blocking(empty).await?
    }

    /// Copies one moment's state into a new file, and checks that copy.
    pub(super) async fn copy_to(&self, copy: PathBuf) -> anyhow::Result<()> {
        let path = self.path.clone();
        let write = move || {
            // SQLite would take a relative name that starts with `file:` for a URI.
            let copy = std::path::absolute(copy)?;
            crate::secret::write_private(&copy, "")?;
            let name = copy.to_str().context("the path is not UTF-8")?;
            connect(&path)?.execute("VACUUM INTO ?1", [name])?;
            let state: String =
                connect(&copy)?.query_row("PRAGMA quick_check", [], |row| row.get(0))?;
            anyhow::ensure!(state == "ok", "the copy is damaged: {state}");
            Ok(std::fs::File::options().write(true).open(&copy)?.sync_all()?)
        };
        tokio::task::spawn_blocking(write).await?
    }
}

pub(super) fn connect(path: &Path) -> rusqlite::Result<Connection> {
    let connection = Connection::open(path)?;
    // Commands write to the same file while the server runs.
    connection.busy_timeout(Duration::from_secs(5))?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

fn migrate(connection: &mut Connection) -> anyhow::Result<()> {
    let version = |connection: &Connection| {
        connection.pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
    };
    if version(connection)? as usize == MIGRATIONS.len() {
        return Ok(());
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let found = version(&transaction)?;
    let Some(missing) = MIGRATIONS.get(found as usize..) else {
        bail!("a newer formgate wrote it (format {found}, known: {}); upgrade", MIGRATIONS.len());
    };
    for migration in missing {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?;
    Ok(transaction.commit()?)
}

fn write_groups(mut connection: Connection, queue: &mpsc::Receiver<Job>, runtime: Option<&Handle>) {
    while let Ok(first) = queue.recv() {
        let group: Vec<_> =
            std::iter::once(first).chain(queue.try_iter()).take(LARGEST_GROUP).collect();
        match commit(&mut connection, &group) {
            Ok(results) => {
                let further_jobs = group.len() as u32 - 1;
                let finish =
                    || group.into_iter().zip(results).for_each(|(job, rows)| job.finish(Ok(rows)));
                match runtime.filter(|_| further_jobs > 0) {
                    // From this thread, each answer would wake the runtime anew.
                    Some(runtime) => drop(runtime.spawn(async { finish() })),
                    None => finish(),
                }
                std::thread::sleep(LONGEST_GATHERING.min(GATHER_A_JOB * further_jobs));
            }
            // Trying each alone would make each wait for the lock again.
            Err(error) if error.sqlite_error_code() == Some(rusqlite::ErrorCode::DatabaseBusy) => {
                group.into_iter().for_each(|job| job.finish(Err(anyhow::anyhow!("{error}"))));
            }
            // One bad job must not fail its neighbours.
            Err(_) => group.into_iter().for_each(|job| {
                let alone = commit(&mut connection, std::slice::from_ref(&job));
                job.finish(
                    alone.map(|rows| rows.into_iter().flatten().collect()).map_err(Into::into),
                );
            }),
        }
    }
}

fn commit(connection: &mut Connection, jobs: &[Job]) -> rusqlite::Result<Vec<Vec<Row>>> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let results =
        jobs.iter().map(|job| run(&transaction, &job.statements)).collect::<Result<_, _>>()?;
    transaction.commit()?;
    Ok(results)
}

fn run(connection: &Connection, statements: &[Statement]) -> rusqlite::Result<Vec<Row>> {
    let mut all = Vec::new();
    for statement in statements {
        let mut prepared = connection.prepare_cached(&statement.text)?;
        let columns = prepared.column_count();
        let mut rows = prepared.query(params_from_iter(statement.params.iter().map(borrowed)))?;
        while let Some(row) = rows.next()? {
            let values = (0..columns).map(|column| row.get_ref(column).map(owned));
            all.push(Row::new(values.collect::<Result<_, _>>()?));
        }
    }
    Ok(all)
}

pub(super) fn owned(value: ValueRef<'_>) -> Value {
    match value {
        ValueRef::Null => Value::Null,
        ValueRef::Integer(number) => Value::Int(number),
        ValueRef::Real(number) => Value::Int(number.round() as i64),
        ValueRef::Text(text) => Value::Text(String::from_utf8_lossy(text).into_owned()),
        ValueRef::Blob(bytes) => Value::Blob(bytes.to_vec()),
    }
}

fn borrowed(value: &Value) -> ValueRef<'_> {
    match value {
        Value::Null => ValueRef::Null,
        Value::Int(number) => ValueRef::Integer(*number),
        Value::Text(text) => ValueRef::Text(text.as_bytes()),
        Value::Blob(bytes) => ValueRef::Blob(bytes),
    }
}
