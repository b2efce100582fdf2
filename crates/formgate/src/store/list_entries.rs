//! The table `list_entries`: what commands and the gate itself put on the lists.

use ipnet::IpNet;

use super::Store;
use super::sql::{Row, sql};
use crate::clock::{HOUR, Millis};
use crate::lists::{ListName, Subject};

#[derive(Clone, Debug)]
pub(crate) struct ListEntry {
    pub(crate) list: ListName,
    pub(crate) subject: Subject,
    /// Zero removes the subject from the list.
    pub(crate) until: Millis,
    pub(crate) reason: String,
}

impl Store {
    pub(crate) async fn put_list_entry(
        &self,
        entry: &ListEntry,
        now: Millis,
    ) -> anyhow::Result<()> {
        let (list, subject) = (entry.list.as_str(), entry.subject.to_string());
        self.commit(vec![
            sql!("UPDATE revisions SET value = value + 1 WHERE name = 'lists'"),
            // No upsert: PostgreSQL has no unique index for subjects of any length.
            sql!(
                "DELETE FROM list_entries WHERE list = ?1 AND subject = ?2",
                list,
                subject.as_str()
            ),
            sql!(
                "INSERT INTO list_entries (list, subject, until, reason, changed, revision) \
                 VALUES (?1, ?2, ?3, ?4, ?5, (SELECT value FROM revisions WHERE name = 'lists'))",
                list,
                subject,
                entry.until,
                entry.reason.as_str(),
                now,
            ),
        ])
        .await
    }

    /// What changed after `revision`, oldest first, and the revision to ask with next time.
    pub(crate) async fn list_changes(
        &self,
        revision: u64,
    ) -> anyhow::Result<(Vec<ListEntry>, u64)> {
        let query = sql!(
            "SELECT revision, list, subject, until, reason FROM list_entries \
             WHERE revision > ?1 ORDER BY revision",
            revision,
        );
        let rows = self.read(query, |row| Ok((row.number()?, from_row(row)?))).await?;
        let newest = rows.last().map_or(revision, |(revision, _)| *revision);
        Ok((rows.into_iter().filter_map(|(_, entry)| entry).collect(), newest))
    }

    /// The addresses and ranges that are blocked now, those that stay longest first.
    pub(crate) async fn blocked_networks(
        &self,
        now: Millis,
        most: u64,
    ) -> anyhow::Result<Vec<IpNet>> {
        let query = sql!(
            "SELECT subject FROM list_entries \
             WHERE list = 'block' AND subject LIKE 'ip:%' AND until > ?1 \
             ORDER BY until DESC, subject LIMIT ?2",
            now,
            most,
        );
        let subjects = self.read(query, Row::text).await?;
        Ok(subjects.iter().filter_map(|text| Subject::parse(text).ok()?.network()).collect())
    }

    pub(super) async fn sweep_list_entries(&self, now: Millis) -> anyhow::Result<()> {
        let delete = "DELETE FROM list_entries WHERE until < ?1 AND changed < ?1";
        self.commit(vec![sql!(delete, now.saturating_sub(HOUR))]).await
    }
}

/// A subject that no sender can have any more, such as a retired phone range, is passed over.
fn from_row(row: &mut Row) -> anyhow::Result<Option<ListEntry>> {
    let list = if row.text()? == "allow" { ListName::Allow } else { ListName::Block };
    let (subject, until, reason) = (Subject::parse(&row.text()?).ok(), row.number()?, row.text()?);
    Ok(subject.map(|subject| ListEntry { list, subject, until, reason }))
}
