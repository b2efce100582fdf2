//! The table `abuse_reports`: one row for each delivery that became a report. The caps are counted
//! here, so that they hold over a crash and across nodes.
//! A report's state is that of its delivery.

use std::net::IpAddr;

use formgate_core::internal::Place;
use serde::{Deserialize, Serialize};
use ulid::Ulid;

use super::Store;
use super::delivery_states::SET_ASIDE;
use super::sql::{Row, json, sql};
use crate::address::{network_text, sender_network};
use crate::clock::{DAY, Millis, NEVER};
use crate::lists::{List, Subject};
use crate::lookups::Registration;
use crate::secret::{hex, sha256};

#[derive(Debug)]
pub(crate) struct AbuseReport {
    /// That of its delivery.
    pub(crate) id: String,
    pub(crate) record_id: String,
    pub(crate) target: String,
    pub(crate) is_approved: bool,
    /// Missing until the registry has answered.
    pub(crate) research: Option<Research>,
}

/// What a report says beyond its record. It is kept, so that what was approved is what is sent.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Research {
    pub(crate) registration: Registration,
    pub(crate) place: Place,
    pub(crate) requests: u64,
}

const SELECT: &str = "SELECT r.id, r.record_id, r.target, r.approved, r.research \
    FROM abuse_reports r JOIN deliveries d ON d.id = r.id";

impl Store {
    /// Gives a delivery's report, and opens it first if the last day's reports leave room.
    pub(crate) async fn open_abuse_report(
        &self,
        id: &str,
        ip: IpAddr,
        per_day: u32,
        now: Millis,
    ) -> anyhow::Result<Option<AbuseReport>> {
        let open = "INSERT INTO abuse_reports (id, record_id, target, network, opened) \
            SELECT d.id, d.record_id, d.target, ?2, ?3 FROM deliveries d WHERE d.id = ?1 \
            AND NOT EXISTS (SELECT 1 FROM abuse_reports WHERE network = ?2 AND opened > ?4) \
            AND (SELECT COUNT(*) FROM abuse_reports WHERE target = d.target AND opened > ?4) < ?5 \
            ON CONFLICT DO NOTHING";
        // The row outlives an erased record for as long as the caps count it.
        let network = hex(&sha256(network_text(sender_network(ip)).as_bytes()));
        let since = now.saturating_sub(DAY);
        self.commit(vec![sql!(open, id, network, now, since, u64::from(per_day))]).await?;
        Ok(self.read(sql!(format!("{SELECT} WHERE r.id = ?1"), id), from_row).await?.pop())
    }

    pub(crate) async fn note_research(&self, id: &str, research: &Research) -> anyhow::Result<()> {
        let update = "UPDATE abuse_reports SET research = ?2 WHERE id = ?1";
        self.commit(vec![sql!(update, id, json(research))]).await
    }

    /// Counts a report as sent now, if the other reports sent in the last day leave room.
    pub(crate) async fn claim_abuse_sending(
        &self,
        id: &str,
        per_day: u32,
        now: Millis,
    ) -> anyhow::Result<bool> {
        let claim = "UPDATE abuse_reports SET sent = ?2 WHERE id = ?1 \
            AND NOT EXISTS (SELECT 1 FROM abuse_reports o \
                WHERE o.network = abuse_reports.network AND o.sent > ?3 AND o.id <> ?1) \
            AND (SELECT COUNT(*) FROM abuse_reports o \
                WHERE o.target = abuse_reports.target AND o.sent > ?3 AND o.id <> ?1) < ?4 \
            RETURNING id";
        let claim = sql!(claim, id, now, now.saturating_sub(DAY), u64::from(per_day));
        Ok(!self.write(vec![claim]).await?.is_empty())
    }

    /// The reports that wait for the operator, oldest first.
    pub(crate) async fn abuse_drafts(&self) -> anyhow::Result<Vec<AbuseReport>> {
        let query = format!("{SELECT} WHERE d.{SET_ASIDE} AND d.state = 'draft' ORDER BY d.id");
        self.read(sql!(query), from_row).await
    }

    /// An address has one report a day, so a record has one at most.
    pub(crate) async fn abuse_draft(&self, record_id: &str) -> anyhow::Result<Option<AbuseReport>> {
        let query = format!("{SELECT} WHERE d.state = 'draft' AND r.record_id = ?1");
        Ok(self.read(sql!(query, record_id), from_row).await?.pop())
    }

    /// Forgets the reports that no cap counts any more and that nobody can still send.
    pub(crate) async fn sweep_abuse_reports(&self, now: Millis) -> anyhow::Result<()> {
        let sweep = "DELETE FROM abuse_reports WHERE COALESCE(sent, opened) <= ?1 \
            AND NOT EXISTS (SELECT 1 FROM deliveries d \
                WHERE d.id = abuse_reports.id AND d.state IN ('pending', 'draft', 'failed'))";
        self.commit(vec![sql!(sweep, now.saturating_sub(DAY))]).await
    }

    /// Hands a draft back to the outbox, where its time for retries starts anew. Says whether it
    /// still was a draft.
    pub(crate) async fn approve_abuse_draft(
        &self,
        id: &str,
        research: &Research,
        now: Millis,
    ) -> anyhow::Result<bool> {
        let approve = "UPDATE abuse_reports SET approved = ?2, research = ?3 \
            WHERE id IN (SELECT id FROM deliveries WHERE id = ?1 AND state = 'draft')";
        let resume = "UPDATE deliveries SET state = 'pending', created = ?2, due = ?2, \
            attempts = 0, error = NULL WHERE id = ?1 AND state = 'draft' RETURNING id";
        let statements = vec![sql!(approve, id, now, json(research)), sql!(resume, id, now)];
        Ok(!self.write(statements).await?.is_empty())
    }

    /// How many requests of this address were recorded from `since` on.
    pub(crate) async fn requests_from(&self, ip: IpAddr, since: Millis) -> anyhow::Result<u64> {
        let query = "SELECT CAST(COALESCE(SUM(count), 0) AS BIGINT) FROM records \
            WHERE id >= ?1 AND ip = ?2";
        let query = sql!(query, Ulid::from_parts(since, 0).to_string(), ip.to_string());
        Ok(self.read(query, Row::number).await?.pop().unwrap_or(0))
    }

    pub(crate) async fn is_marked_ham(&self, record_id: &str) -> anyhow::Result<bool> {
        let query = sql!("SELECT id FROM marks WHERE id = ?1 AND label = 'ham'", record_id);
        Ok(!self.read(query, Row::text).await?.is_empty())
    }

    /// Whether a stored entry of the allow list covers this address.
    pub(crate) async fn allows(&self, ip: IpAddr, now: Millis) -> anyhow::Result<bool> {
        let query = "SELECT subject FROM list_entries WHERE list = 'allow' AND until > ?1";
        let subjects = self.read(sql!(query, now), Row::text).await?;
        let mut list = List::default();
        for subject in subjects.iter().filter_map(|text| Subject::parse(text).ok()) {
            list.insert(subject, NEVER);
        }
        Ok(list.covering(ip, now).is_some())
    }
}

fn from_row(row: &mut Row) -> anyhow::Result<AbuseReport> {
    Ok(AbuseReport {
        id: row.text()?,
        record_id: row.text()?,
        target: row.text()?,
        is_approved: row.optional_number()?.is_some(),
        research: row.optional_text()?.as_deref().map(serde_json::from_str).transpose()?,
    })
}
