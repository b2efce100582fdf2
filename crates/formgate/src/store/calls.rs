//! What the table `deliveries` holds for calls. The mark `dialled` keeps a call from being asked for
//! twice, and the caps count these marks, so both hold over a crash and across nodes.

use formgate_core::internal::Quota;

use super::Store;
use super::sql::{Row, sql};
use crate::clock::Millis;

/// A call that is about to be asked for, and the caps that it must fit under.
pub(crate) struct CallClaim<'a> {
    /// Of its delivery.
    pub(crate) id: &'a str,
    pub(crate) target: &'a str,
    pub(crate) number: &'a str,
    pub(crate) per_number: Quota,
    pub(crate) per_day: Quota,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Claimed {
    /// The mark is set, and only this caller may dial.
    Granted,
    /// Someone else has dialled it, or has taken it out of the queue.
    Taken,
    OverDayCap,
    OverNumberCap,
}

const UNDIALLED: &str = "id = ?1 AND state = 'pending' AND dialled IS NULL";

impl Store {
    /// When a request for this call left that may have been carried out.
    pub(crate) async fn dialled_at(&self, id: &str) -> anyhow::Result<Option<Millis>> {
        let query = sql!("SELECT dialled FROM deliveries WHERE id = ?1", id);
        Ok(self.read(query, Row::optional_number).await?.pop().flatten())
    }

    pub(crate) async fn claim_call(
        &self,
        call: &CallClaim<'_>,
        now: Millis,
    ) -> anyhow::Result<Claimed> {
        const TODAY: &str = "(SELECT COUNT(*) FROM deliveries WHERE target = ?2 AND dialled > ?3)";
        const TO_NUMBER: &str = "(SELECT COUNT(*) FROM deliveries d \
            JOIN records r ON r.id = d.record_id \
            WHERE d.target = ?2 AND d.dialled > ?5 AND r.phone = ?6)";
        let CallClaim { id, target, number, per_number, per_day } = *call;
        let [(day_start, day_max), (number_start, number_max)] =
            [per_day, per_number].map(|cap| (now.saturating_sub(cap.per), u64::from(cap.max)));
        let mark = format!(
            "UPDATE deliveries SET dialled = ?8 \
             WHERE {UNDIALLED} AND {TODAY} < ?4 AND {TO_NUMBER} < ?7 RETURNING 'marked'"
        );
        let obstacle = format!(
            "SELECT CASE WHEN {TODAY} < ?4 THEN 'number' ELSE 'day' END \
             FROM deliveries WHERE {UNDIALLED}"
        );
        let statements = vec![
            sql!(mark, id, target, day_start, day_max, number_start, number, number_max, now),
            sql!(obstacle, id, target, day_start, day_max),
        ];
        let answer = self.write(statements).await?.first_mut().map(Row::text).transpose()?;
        Ok(match answer.as_deref() {
            Some("marked") => Claimed::Granted,
            Some("day") => Claimed::OverDayCap,
            Some(_) => Claimed::OverNumberCap,
            None => Claimed::Taken,
        })
    }

    /// For a call that was certainly not placed.
    pub(crate) async fn unmark_dialled(&self, id: &str) -> anyhow::Result<()> {
        self.commit(vec![sql!("UPDATE deliveries SET dialled = NULL WHERE id = ?1", id)]).await
    }

    /// The undialled calls that lack a release, or were created no later than `stale`. Each is its
    /// id, its record's id and the time of its creation.
    pub(crate) async fn stuck_calls(
        &self,
        target: &str,
        stale: Millis,
    ) -> anyhow::Result<Vec<(String, String, Millis)>> {
        let query = "SELECT d.id, r.id, d.created FROM deliveries d \
            JOIN records r ON r.id = d.record_id \
            WHERE d.state = 'pending' AND d.target = ?1 AND d.dialled IS NULL \
            AND (d.created <= ?2 OR (r.decision <> 'allow' AND r.released IS NULL)) LIMIT 100";
        let convert = |row: &mut Row| Ok((row.text()?, row.text()?, row.number()?));
        self.read(sql!(query, target, stale), convert).await
    }

    /// Takes a call out of the queue, unless it was dialled meanwhile. Says whether it did.
    pub(crate) async fn park_call(
        &self,
        id: &str,
        state: &str,
        cause: &str,
    ) -> anyhow::Result<bool> {
        let update =
            format!("UPDATE deliveries SET state = ?2, error = ?3 WHERE {UNDIALLED} RETURNING id");
        Ok(!self.write(vec![sql!(update, id, state, cause)]).await?.is_empty())
    }

    /// Makes the held calls due whose records were released, as if created at the release.
    pub(crate) async fn resume_released_calls(&self, target: &str) -> anyhow::Result<()> {
        let query = sql!(
            "SELECT deliveries.id, released FROM deliveries JOIN records ON records.id = record_id \
             WHERE state = 'held' AND target = ?1 AND released IS NOT NULL",
            target,
        );
        let update = "UPDATE deliveries SET state = 'pending', created = ?2, due = ?2 \
            WHERE id = ?1 AND state = 'held'";
        let updates = self.read(query, |row| Ok(sql!(update, row.text()?, row.number()?))).await?;
        if updates.is_empty() { Ok(()) } else { self.commit(updates).await }
    }
}

#[cfg(test)]
mod tests {
    use formgate_core::Decision;
    use futures_util::future::join_all;

    use super::*;
    use crate::clock::DAY;
    use crate::store::{Recipient, Record};

    #[tokio::test]
    async fn nodes_that_race_dial_each_call_once_and_keep_the_cap() {
        let directory = tempfile::tempdir().unwrap();
        let nodes = [(); 3].map(|()| Store::in_directory(directory.path()).unwrap());
        let (number, mut ids) = ("+4930123456", Vec::new());
        for _ in 0..4 {
            let mut record = Record::new("callback", Decision::Allow, None, DAY);
            record.phone = Some(number.into());
            nodes[0]
                .add_record(&record, None, &[Recipient { target: "call".into(), is_brief: false }])
                .await
                .unwrap();
            ids.push(format!("{}-call", record.id));
        }
        let claim = async |node: &Store, id: &str| {
            let (per_number, per_day) = (Quota::new(3, DAY), Quota::new(100, DAY));
            let call = CallClaim { id, target: "call", number, per_number, per_day };
            node.claim_call(&call, DAY).await.unwrap()
        };
        let races = ids.iter().map(|id| join_all(nodes.iter().map(|node| claim(node, id))));
        let granted = |ends: &Vec<_>| ends.iter().filter(|end| **end == Claimed::Granted).count();
        let mut winners: Vec<_> = join_all(races).await.iter().map(granted).collect();
        winners.sort_unstable();
        assert_eq!(winners, [0, 1, 1, 1]);
    }
}
