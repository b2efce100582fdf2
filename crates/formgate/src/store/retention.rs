//! Deleting what has had its time, and what the quarantine has no room for.

use formgate_core::Decision;

use super::erasure::{BATCH, dependants};
use super::record::first_id_at;
use super::sql::{Row, Statement, sql};
use super::{Store, marks};
use crate::clock::{DAY, Millis};

/// How long things are kept.
#[derive(Debug)]
pub(crate) struct Retention {
    pub(crate) records: Vec<(Decision, Millis)>,
    pub(crate) marks: Millis,
    pub(crate) security_log: Millis,
    pub(crate) max_quarantine: u64,
}

/// Of deliveries without a record, such as digests.
const NOTICE_RETENTION: Millis = 30 * DAY;
/// Any other state, also one that is added later, keeps its record from being evicted.
const FINISHED: &str = "'done', 'skipped', 'discarded'";
/// The operator need never take these up, so they end with their record's time.
const OPTIONAL: &str = "'held', 'expired', 'draft'";
const HELD_BACK: &str = "decision IN ('spam', 'unconfirmed', 'invalid')";
/// Finding the highest scores sorts the whole quarantine, so many are found at once.
const EVICTIONS_A_ROUND: u64 = 50_000;

impl Store {
    /// Deletes in small commits, between which posts are stored. Counts the deleted records.
    pub(crate) async fn sweep(&self, keep: &Retention, now: Millis) -> anyhow::Result<usize> {
        let ago = |span| now.saturating_sub(span);
        let allow = keep.records.iter().find(|(decision, _)| *decision == Decision::Allow);
        let released_before = allow.map_or(0, |&(_, span)| ago(span));
        let mut records = 0;
        for &(decision, span) in &keep.records {
            records += self.expire(decision, ago(span), released_before).await?;
        }
        records += self.trim_quarantine(keep.max_quarantine).await?;

        if self.delete_older("marks", "id", "time < ?1", ago(keep.marks)).await? > 0 {
            self.commit(vec![sql!(marks::NEXT_REVISION)]).await?;
        }
        let notices = "record_id IS NULL AND state <> 'pending' AND due < ?1";
        self.delete_older("deliveries", "id", notices, ago(NOTICE_RETENTION)).await?;
        self.delete_older("visitor_log", "seq", "time < ?1", ago(keep.security_log)).await?;
        self.sweep_list_entries(now).await?;
        self.sweep_totals(now).await?;
        self.sweep_sessions(now).await?;
        self.sweep_actions(now).await?;
        self.flush_deleted().await?;
        Ok(records)
    }

    async fn expire(
        &self,
        decision: Decision,
        before: Millis,
        released_before: Millis,
    ) -> anyhow::Result<usize> {
        let is_due = format!(
            "decision = ?2 AND COALESCE(released, -1) < ?3 AND {}",
            deliveries_are(&format!("{FINISHED}, {OPTIONAL}"))
        );
        let find = format!(
            "SELECT id FROM records WHERE id > ?1 AND id < ?4 AND {is_due} ORDER BY id LIMIT {BATCH}"
        );
        let delete = format!("DELETE FROM records WHERE id = ?1 AND {is_due} RETURNING id");
        let (decision, end) = (decision.as_str(), first_id_at(before));
        let (mut after, mut deleted) = (String::new(), 0);
        loop {
            let page = sql!(find.clone(), after, decision, released_before, end.as_str());
            let ids = self.read(page, Row::text).await?;
            let Some(last) = ids.last() else { return Ok(deleted) };
            after = last.clone();
            let delete = |id: &str| sql!(delete.clone(), id, decision, released_before);
            deleted += self.delete_records(&ids, delete).await?;
        }
    }

    async fn trim_quarantine(&self, most: u64) -> anyhow::Result<usize> {
        let count = async |condition: &str| {
            let query = sql!(format!("SELECT COUNT(*) FROM records WHERE {condition}"));
            anyhow::Ok(self.read(query, Row::number).await?.pop().unwrap_or(0))
        };
        // An index alone answers this, and it is all that most sweeps need to know.
        if count(HELD_BACK).await? <= most {
            return Ok(0);
        }
        let quarantined = format!(
            "{HELD_BACK} AND released IS NULL \
             AND NOT EXISTS (SELECT 1 FROM marks WHERE marks.id = records.id AND label = 'ham')"
        );
        let evictable = format!("{quarantined} AND {}", deliveries_are(FINISHED));
        let find =
            format!("SELECT id FROM records WHERE {evictable} ORDER BY score DESC, id LIMIT ?1");
        let delete = format!("DELETE FROM records WHERE id = ?1 AND {evictable} RETURNING id");
        let (mut surplus, mut deleted) = (count(&quarantined).await?.saturating_sub(most), 0);
        while surplus > 0 {
            let round = surplus.min(EVICTIONS_A_ROUND);
            let mut ids = self.read(sql!(find.clone(), round), Row::text).await?;
            // Neighbours share pages, so fewer of those are written.
            ids.sort_unstable();
            deleted += self.delete_records(&ids, |id| sql!(delete.clone(), id)).await?;
            surplus -= round;
        }
        Ok(deleted)
    }

    /// `delete` repeats the condition that found a record, which may have been released since.
    async fn delete_records(
        &self,
        ids: &[String],
        delete: impl Fn(&str) -> Statement,
    ) -> anyhow::Result<usize> {
        let mut deleted = 0;
        for batch in ids.chunks(BATCH) {
            let statements =
                batch.iter().flat_map(|id| [delete(id)].into_iter().chain(dependants(id)));
            let statements = statements.collect();
            deleted += self.write(statements).await?.len();
        }
        Ok(deleted)
    }

    /// Searches on a reader, so that the writer has no work where nothing is due.
    async fn delete_older(
        &self,
        table: &str,
        key: &str,
        is_due: &str,
        before: Millis,
    ) -> anyhow::Result<usize> {
        let find = format!("SELECT {key} FROM {table} WHERE {is_due} LIMIT {BATCH}");
        let delete = format!("DELETE FROM {table} WHERE {is_due} AND {key} = ?2");
        let delete = |row: &mut Row| Ok(sql!(delete.clone(), before, row.value()?));
        let mut deleted = 0;
        while let batch = self.read(sql!(find.clone(), before), &delete).await?
            && !batch.is_empty()
        {
            deleted += batch.len();
            self.commit(batch).await?;
        }
        Ok(deleted)
    }
}

/// The condition that all deliveries of a row of `records` are in one of these states.
fn deliveries_are(states: &str) -> String {
    format!(
        "NOT EXISTS (SELECT 1 FROM deliveries WHERE record_id = records.id AND state NOT IN ({states}))"
    )
}
