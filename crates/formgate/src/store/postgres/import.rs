//! Fills an empty database with another's rows, all or none.

use std::pin::pin;

use anyhow::{Context as _, ensure};
use deadpool_postgres::Transaction;
use indicatif::ProgressBar;
use tokio::sync::mpsc;
use tokio_postgres::binary_copy::BinaryCopyInWriter;

use super::fault::Fault;
use super::link::Pace;
use super::schema::{NO_HURRY, tables};
use super::values::Param;
use super::{Postgres, TAKE_TURN};
use crate::store::sql::Value;

/// Some rows of one table.
pub(in crate::store) struct Page {
    pub(in crate::store) table: String,
    pub(in crate::store) columns: String,
    pub(in crate::store) rows: Vec<Vec<Value>>,
}

impl Postgres {
    /// `None` follows the last page. Counts the rows.
    pub(in crate::store) async fn import(
        &self,
        mut pages: mpsc::Receiver<anyhow::Result<Option<Page>>>,
        progress: &ProgressBar,
    ) -> anyhow::Result<u64> {
        let mut client = self.link.connect(Pace::Patient).await?;
        let transaction = client.transaction().await.map_err(Fault::from)?;
        let run = async |text: &str| transaction.batch_execute(text).await.map_err(Fault::from);
        // A new database has revisions, and the imported ones take their place.
        run(&format!("{NO_HURRY}; {TAKE_TURN}; DELETE FROM revisions")).await?;
        for table in tables() {
            let any = format!("SELECT 1 FROM {table} LIMIT 1");
            ensure!(
                transaction.query_opt(&any, &[]).await.map_err(Fault::from)?.is_none(),
                "the PostgreSQL database is not empty (it has {table}), so nothing was moved; \
                 name a new one, and start no node on it before the move"
            );
        }
        let mut rows = 0;
        while let Some(page) = pages.recv().await.context("the reader has stopped")?? {
            let copied = copy(&transaction, &page).await.map_err(anyhow::Error::from);
            rows += copied.with_context(|| format!("cannot move {}", page.table))?;
            progress.set_position(rows);
        }
        for table in tables() {
            let is_numbered = "SELECT 1 FROM pg_attribute \
                WHERE attrelid = $1::text::regclass AND attname = 'seq'";
            if transaction.query_opt(is_numbered, &[&table]).await.map_err(Fault::from)?.is_some() {
                let sequence = format!("pg_get_serial_sequence('{table}', 'seq')");
                run(&format!("SELECT setval({sequence}, MAX(seq)) FROM {table}")).await?;
            }
            run(&format!("ANALYZE {table}")).await?;
        }
        transaction.commit().await.map_err(Fault::from)?;
        Ok(rows)
    }
}

async fn copy(transaction: &Transaction<'_>, page: &Page) -> Result<u64, Fault> {
    let Page { table, columns, rows } = page;
    let shape = transaction.prepare_cached(&format!("SELECT {columns} FROM {table}")).await?;
    let types: Vec<_> = shape.columns().iter().map(|column| column.type_().clone()).collect();
    let sink = transaction.copy_in(&format!("COPY {table} ({columns}) FROM STDIN BINARY")).await?;
    let mut writer = pin!(BinaryCopyInWriter::new(sink, &types));
    for row in rows {
        writer.as_mut().write_raw(row.iter().map(Param)).await?;
    }
    Ok(writer.finish().await?)
}
