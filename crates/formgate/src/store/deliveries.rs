//! The table `deliveries`: the outbox.

use super::sql::{Row, Statement, json, sql};
use super::{Record, Store};
use crate::clock::{self, Millis};

pub(super) const COLUMNS: &str = "id, record_id, created, attempts, COALESCE(note, 'null')";

/// One record, or a note, on its way to one target.
#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    /// The same on every attempt, so that the receiver can tell a repeat.
    pub(crate) id: String,
    pub(crate) record_id: Option<String>,
    pub(crate) created: Millis,
    pub(crate) attempts: u64,
    /// What to send instead of the record itself.
    pub(crate) note: Option<serde_json::Value>,
}

/// A delivery of something else than a record, such as an alert.
pub(crate) struct Notice<'a> {
    pub(crate) id: &'a str,
    pub(crate) record_id: Option<&'a str>,
    pub(crate) target: &'a str,
    pub(crate) note: serde_json::Value,
}

/// How an attempt ended.
pub(crate) enum Attempted {
    Done,
    Not { due: Millis },
    Again { due: Millis, error: String },
    Failed { error: String },
    Parked { state: &'static str, cause: String },
}

/// A target that a record goes to.
pub(crate) struct Recipient {
    pub(crate) target: String,
    /// It only hears that the post was stopped, so a release or a confirmation is news to it.
    pub(crate) is_brief: bool,
}

impl Recipient {
    pub(crate) fn whole(target: &str) -> Self {
        Self { target: target.into(), is_brief: false }
    }

    fn delivery_id(&self, record: &Record) -> String {
        let id = format!("{}-{}", record.id, self.target);
        if self.is_brief { format!("{id}:{}", record.decision) } else { id }
    }

    fn note(&self) -> Option<&'static str> {
        self.is_brief.then_some(r#"{"brief":true}"#)
    }
}

impl Delivery {
    /// See [`Recipient::is_brief`].
    pub(crate) fn is_brief(&self) -> bool {
        self.note.as_ref().is_some_and(|note| note["brief"] == true)
    }
}

impl Attempted {
    /// In one word, unless nothing was tried.
    pub(crate) fn result(&self) -> Option<&'static str> {
        match self {
            Self::Done => Some("done"),
            Self::Not { .. } => None,
            Self::Again { .. } => Some("retry"),
            Self::Failed { .. } => Some("failed"),
            Self::Parked { state, .. } => Some(state),
        }
    }
}

pub(super) fn insert(record: &Record, to: &Recipient) -> Statement {
    sql!(
        "INSERT INTO deliveries (id, record_id, target, state, created, due, note) \
         VALUES (?1, ?2, ?3, 'pending', ?4, ?4, ?5)",
        to.delivery_id(record),
        record.id.as_str(),
        to.target.as_str(),
        record.time,
        to.note(),
    )
}

/// For a record that is stored already: only if it has this decision, and never a second time.
pub(super) fn insert_once(record: &Record, to: &Recipient) -> Statement {
    sql!(
        "INSERT INTO deliveries (id, record_id, target, state, created, due, note) \
         SELECT ?1, id, ?3, 'pending', ?4, ?4, ?6 FROM records WHERE id = ?2 AND decision = ?5 \
         ON CONFLICT DO NOTHING",
        to.delivery_id(record),
        record.id.as_str(),
        to.target.as_str(),
        clock::now(),
        record.decision.as_str(),
        to.note(),
    )
}

impl Store {
    /// Does nothing if a delivery has this id already.
    pub(crate) async fn enqueue(&self, notice: &Notice<'_>, now: Millis) -> anyhow::Result<()> {
        let insert = "INSERT INTO deliveries (id, record_id, target, state, created, due, note) \
            VALUES (?1, ?2, ?3, 'pending', ?4, ?4, ?5) ON CONFLICT DO NOTHING";
        self.commit(vec![sql!(
            insert,
            notice.id,
            notice.record_id,
            notice.target,
            now,
            json(&notice.note)
        )])
        .await
    }

    /// The note of the target's delivery with the highest id between these two.
    pub(crate) async fn last_note(
        &self,
        target: &str,
        after: &str,
        before: &str,
    ) -> anyhow::Result<Option<serde_json::Value>> {
        let query = "SELECT note FROM deliveries \
            WHERE id > ?2 AND id < ?3 AND target = ?1 AND note IS NOT NULL ORDER BY id DESC LIMIT 1";
        Ok(self.read(sql!(query, target, after, before), |row| row.json()).await?.pop())
    }

    pub(crate) async fn due_deliveries(
        &self,
        target: &str,
        now: Millis,
        most: u64,
    ) -> anyhow::Result<Vec<Delivery>> {
        let query = format!(
            "SELECT {COLUMNS} FROM deliveries \
             WHERE state = 'pending' AND target = ?1 AND due <= ?2 ORDER BY due LIMIT ?3"
        );
        self.read(sql!(query, target, now, most), from_row).await
    }

    pub(crate) async fn note_attempts(&self, ends: &[(&str, Attempted)]) -> anyhow::Result<()> {
        const END: &str =
            "UPDATE deliveries SET state = ?2, error = ?3, attempts = attempts + 1 WHERE id = ?1";
        // A retry leaves the state alone: a carrier may have taken the delivery out of the queue.
        const AGAIN: &str =
            "UPDATE deliveries SET due = ?2, error = ?3, attempts = attempts + 1 WHERE id = ?1";
        let update = |(id, end): &(&str, Attempted)| match end {
            Attempted::Done => sql!(END, *id, "done", None::<&str>),
            Attempted::Failed { error } => sql!(END, *id, "failed", error.as_str()),
            Attempted::Parked { state, cause } => sql!(END, *id, *state, cause.as_str()),
            Attempted::Again { due, error } => sql!(AGAIN, *id, *due, error.as_str()),
            Attempted::Not { due } => {
                sql!("UPDATE deliveries SET due = ?2 WHERE id = ?1", *id, *due)
            }
        };
        const WORKED: &str = "INSERT INTO last_deliveries (target, time) \
            SELECT target, ?2 FROM deliveries WHERE id = ?1 \
            ON CONFLICT (target) DO UPDATE SET time = excluded.time";
        let done = ends.iter().find(|(_, end)| matches!(end, Attempted::Done));
        let worked = done.map(|(id, _)| sql!(WORKED, *id, clock::now()));
        self.commit(ends.iter().map(update).chain(worked).collect()).await
    }

    /// Says whether the delivery was in the state `from`.
    pub(crate) async fn move_delivery(
        &self,
        id: &str,
        from: &str,
        to: &str,
    ) -> anyhow::Result<bool> {
        let update = "UPDATE deliveries SET state = ?3 WHERE id = ?1 AND state = ?2 RETURNING id";
        Ok(!self.write(vec![sql!(update, id, from, to)]).await?.is_empty())
    }

    /// Makes everything that waits due now: after a restart the cause may well be mended.
    pub(crate) async fn resume_deliveries(&self, now: Millis) -> anyhow::Result<()> {
        let resume = "UPDATE deliveries SET due = ?1 WHERE id IN \
            (SELECT id FROM deliveries WHERE state = 'pending' AND due > ?1 LIMIT ?2) RETURNING 1";
        self.commit_in_parts(resume, now).await
    }

    /// Each target that has deliveries waiting, with their number.
    pub(crate) async fn pending_by_target(&self) -> anyhow::Result<Vec<(String, u64)>> {
        let query =
            sql!("SELECT target, COUNT(*) FROM deliveries WHERE state = 'pending' GROUP BY target");
        self.read(query, |row| Ok((row.text()?, row.number()?))).await
    }
}

pub(super) fn from_row(row: &mut Row) -> anyhow::Result<Delivery> {
    Ok(Delivery {
        id: row.text()?,
        record_id: row.optional_text()?,
        created: row.number()?,
        attempts: row.number()?,
        note: row.json()?,
    })
}

/// Tells the outbox's workers to look now rather than at their next round.
pub(crate) type NewDeliveries = tokio::sync::watch::Sender<()>;
