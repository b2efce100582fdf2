//! The table `marks`: what operators have called spam or ham. It holds a copy of the fields, so
//! that a lesson outlives its record, and a new model can learn it again.

use std::collections::HashMap;

use super::sql::{Row, json, sql};
use super::{Fields, Store};
use crate::clock::Millis;

/// Older marks stay stored, but teach no more.
const NEWEST_MARKS: u64 = 5_000;

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Label {
    Spam,
    Ham,
}

impl Label {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Spam => "spam",
            Self::Ham => "ham",
        }
    }
}

pub(super) const NEXT_REVISION: &str =
    "UPDATE revisions SET value = value + 1 WHERE name = 'marks'";

impl Store {
    pub(crate) async fn put_mark(
        &self,
        id: &str,
        form: &str,
        fields: &Fields,
        label: Label,
        now: Millis,
    ) -> anyhow::Result<()> {
        let put = "INSERT INTO marks (id, form, fields, label, time) VALUES (?1, ?2, ?3, ?4, ?5) \
            ON CONFLICT (id) DO UPDATE SET label = excluded.label, time = excluded.time";
        self.commit(vec![
            sql!(put, id, form, json(fields), label.as_str(), now),
            sql!(NEXT_REVISION),
        ])
        .await
    }

    /// Says whether there was such a mark.
    pub(crate) async fn remove_mark(&self, id: &str) -> anyhow::Result<bool> {
        let remove = sql!("DELETE FROM marks WHERE id = ?1 RETURNING id", id);
        Ok(!self.write(vec![remove, sql!(NEXT_REVISION)]).await?.is_empty())
    }

    /// By record, for the ids from `lowest` to `highest`.
    pub(crate) async fn labels(
        &self,
        lowest: &str,
        highest: &str,
    ) -> anyhow::Result<HashMap<String, Label>> {
        let query =
            sql!("SELECT id, label FROM marks WHERE id >= ?1 AND id <= ?2", lowest, highest);
        Ok(self.read(query, |row| Ok((row.text()?, row.variant()?))).await?.into_iter().collect())
    }

    /// Rises with every change to any mark.
    pub(crate) async fn marks_revision(&self) -> anyhow::Result<u64> {
        let query = sql!("SELECT value FROM revisions WHERE name = 'marks'");
        Ok(self.look_up(query, Row::number).await?.pop().unwrap_or(0))
    }

    /// What a form is to learn from, oldest first.
    pub(crate) async fn marks_of(&self, form: &str) -> anyhow::Result<Vec<(Fields, Label)>> {
        let query =
            "SELECT fields, label FROM marks WHERE form = ?1 ORDER BY time DESC, id DESC LIMIT ?2";
        let mut marks = self
            .read(sql!(query, form, NEWEST_MARKS), |row| Ok((row.json()?, row.variant()?)))
            .await?;
        marks.reverse();
        Ok(marks)
    }
}
