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

    /// The entries in force that contain `text`, each with its revision, the newest first.
    pub(crate) async fn list_entries(
        &self,
        list: ListName,
        text: &str,
        before: u64,
        most: usize,
        now: Millis,
    ) -> anyhow::Result<Vec<(u64, ListEntry)>> {
        // With `list = ?1`, SQLite would read the whole list by its key and sort it.
        let query = "SELECT revision, list, subject, until, reason FROM list_entries \
            WHERE revision < ?3 AND list LIKE ?1 AND until > ?5 AND LOWER(subject) LIKE ?2 \
            ORDER BY revision DESC LIMIT ?4";
        let pattern = super::filter::containing(&text.to_lowercase());
        let query = sql!(query, list.as_str(), pattern, before, most as u64, now);
        let rows = self.read(query, |row| Ok((row.number()?, from_row(row)?))).await?;
        Ok(rows.into_iter().filter_map(|(revision, entry)| Some((revision, entry?))).collect())
    }

    /// Whether a stored entry in force names exactly this subject.
    pub(crate) async fn is_listed(
        &self,
        list: ListName,
        subject: &Subject,
        now: Millis,
    ) -> anyhow::Result<bool> {
        let query =
            "SELECT until FROM list_entries WHERE list = ?1 AND subject = ?2 AND until > ?3";
        let query = sql!(query, list.as_str(), subject.to_string(), now);
        Ok(!self.read(query, Row::number).await?.is_empty())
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
