//! The table `deliveries`: the outbox.

use super::sql::{Row, Statement, sql};
use super::{Record, Store};
use crate::clock::{self, Millis};

/// One record on its way to one target.
#[derive(Debug)]
pub(crate) struct Delivery {
    /// The same on every attempt, so that the receiver can tell a repeat.
    pub(crate) id: String,
    pub(crate) record_id: String,
    pub(crate) created: Millis,
    pub(crate) attempts: u64,
}

/// How an attempt ended.
pub(crate) enum Attempted {
    Done,
    Again { due: Millis, error: String },
    Failed { error: String },
}

pub(super) fn insert(record: &Record, target: &str) -> Statement {
    sql!(
        "INSERT INTO deliveries (id, record_id, target, state, created, due) \
         VALUES (?1, ?2, ?3, 'pending', ?4, ?4)",
        delivery_id(record, target),
        record.id.as_str(),
        target,
        record.time,
    )
}

/// For a record that is stored already: only if it has this decision, and never a second time.
pub(super) fn insert_once(record: &Record, target: &str) -> Statement {
    sql!(
        "INSERT INTO deliveries (id, record_id, target, state, created, due) \
         SELECT ?1, id, ?3, 'pending', ?4, ?4 FROM records WHERE id = ?2 AND decision = ?5 \
         ON CONFLICT DO NOTHING",
        delivery_id(record, target),
        record.id.as_str(),
        target,
        clock::now(),
        record.decision.as_str(),
    )
}

fn delivery_id(record: &Record, target: &str) -> String {
    format!("{}-{target}", record.id)
}

impl Store {
    pub(crate) async fn due_deliveries(
        &self,
        target: &str,
        now: Millis,
    ) -> anyhow::Result<Vec<Delivery>> {
        let query = sql!(
            "SELECT id, record_id, created, attempts FROM deliveries \
             WHERE state = 'pending' AND target = ?1 AND due <= ?2 ORDER BY due LIMIT 32",
            target,
            now,
        );
        let convert = |row: &mut Row| {
            let (id, record_id) = (row.text()?, row.text()?);
            Ok(Delivery { id, record_id, created: row.number()?, attempts: row.number()? })
        };
        self.read(query, convert).await
    }

    pub(crate) async fn note_attempt(&self, id: &str, attempted: &Attempted) -> anyhow::Result<()> {
        let (state, due, error) = match attempted {
            Attempted::Done => ("done", None, None),
            Attempted::Again { due, error } => ("pending", Some(*due), Some(error.as_str())),
            Attempted::Failed { error } => ("failed", None, Some(error.as_str())),
        };
        let update = "UPDATE deliveries SET state = ?2, due = COALESCE(?3, due), error = ?4, \
            attempts = attempts + 1 WHERE id = ?1";
        self.commit(vec![sql!(update, id, state, due, error)]).await
    }

    /// Makes everything that waits due now: after a restart the cause may well be mended.
    pub(crate) async fn resume_deliveries(&self, now: Millis) -> anyhow::Result<()> {
        self.commit(vec![sql!(
            "UPDATE deliveries SET due = ?1 WHERE state = 'pending' AND due > ?1",
            now
        )])
        .await
    }

    /// Each target that has deliveries waiting, with their number.
    pub(crate) async fn pending_by_target(&self) -> anyhow::Result<Vec<(String, u64)>> {
        let query =
            sql!("SELECT target, COUNT(*) FROM deliveries WHERE state = 'pending' GROUP BY target");
        self.read(query, |row| Ok((row.text()?, row.number()?))).await
    }
}

/// Tells the outbox's workers to look now rather than at their next round.
pub(crate) type NewDeliveries = tokio::sync::watch::Sender<()>;
