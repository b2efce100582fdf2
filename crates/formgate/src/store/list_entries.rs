//! The table `list_entries`: what commands and the gate itself put on the lists.

use ipnet::IpNet;

use super::Store;
use super::sql::{Row, Statement, sql};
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

/// An entry as it has stood since `changed`, which rises with each version of it.
#[derive(Clone, Debug)]
pub(crate) struct ListChange {
    pub(crate) entry: ListEntry,
    pub(crate) changed: Millis,
}

impl Store {
    pub(crate) async fn put_list_entry(
        &self,
        entry: &ListEntry,
        now: Millis,
    ) -> anyhow::Result<()> {
        let replace = "changed = CASE WHEN ?5 > changed THEN ?5 ELSE changed + 1 END WHERE";
        self.commit(writing(entry, now, replace).into()).await
    }

    /// Takes another node's versions where they are later. A lifted entry that this node never
    /// had is not stored.
    pub(crate) async fn merge_list_changes(&self, changes: &[ListChange]) -> anyhow::Result<()> {
        let mut statements = Vec::new();
        for ListChange { entry, changed } in changes {
            let [revise, replace, insert] =
                writing(entry, *changed, "changed = ?5 WHERE changed < ?5 AND");
            statements.extend([revise, replace]);
            statements.extend((entry.until > 0).then_some(insert));
        }
        if statements.is_empty() { Ok(()) } else { self.commit(statements).await }
    }

    /// What changed after `revision`, oldest first, and the revision to ask with next time.
    pub(crate) async fn list_changes(
        &self,
        revision: u64,
    ) -> anyhow::Result<(Vec<ListEntry>, u64)> {
        let (changes, newest) = self.dated_list_changes(revision, u64::MAX).await?;
        Ok((changes.into_iter().map(|change| change.entry).collect(), newest))
    }

    /// The first of [`Self::list_changes`], each with its time.
    pub(crate) async fn dated_list_changes(
        &self,
        revision: u64,
        most: u64,
    ) -> anyhow::Result<(Vec<ListChange>, u64)> {
        let query = sql!(
            "SELECT revision, changed, list, subject, until, reason FROM list_entries \
             WHERE revision > ?1 ORDER BY revision LIMIT ?2",
            revision,
            most,
        );
        let rows =
            self.read(query, |row| Ok((row.number()?, row.number()?, from_row(row)?))).await?;
        let newest = rows.last().map_or(revision, |(revision, ..)| *revision);
        let change =
            |(_, changed, entry): (_, _, Option<_>)| Some(ListChange { entry: entry?, changed });
        Ok((rows.into_iter().filter_map(change).collect(), newest))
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

/// Starts a revision, replaces the entry's row as `replace` says, and inserts it if there is none.
/// No upsert: PostgreSQL has no unique index for subjects of any length.
fn writing(entry: &ListEntry, changed: Millis, replace: &str) -> [Statement; 3] {
    let replace = format!(
        "UPDATE list_entries SET until = ?3, reason = ?4, \
         revision = (SELECT value FROM revisions WHERE name = 'lists'), \
         {replace} list = ?1 AND subject = ?2"
    );
    let insert = "INSERT INTO list_entries (list, subject, until, reason, changed, revision) \
        SELECT ?1, ?2, ?3, ?4, ?5, value FROM revisions WHERE name = 'lists' \
        AND NOT EXISTS (SELECT 1 FROM list_entries WHERE list = ?1 AND subject = ?2)";
    let (list, subject, reason) = (entry.list.as_str(), entry.subject.to_string(), &*entry.reason);
    [
        sql!("UPDATE revisions SET value = value + 1 WHERE name = 'lists'"),
        sql!(replace, list, &*subject, entry.until, reason, changed),
        sql!(insert, list, subject, entry.until, reason, changed),
    ]
}

/// A subject that no sender can have any more, such as a retired phone range, is passed over.
fn from_row(row: &mut Row) -> anyhow::Result<Option<ListEntry>> {
    let list = if row.text()? == "allow" { ListName::Allow } else { ListName::Block };
    let (subject, until, reason) = (Subject::parse(&row.text()?).ok(), row.number()?, row.text()?);
    Ok(subject.map(|subject| ListEntry { list, subject, until, reason }))
}
