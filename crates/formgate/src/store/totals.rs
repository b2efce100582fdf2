//! The table `totals`. Each count is added to its hour and to its day, so that a month is few rows.

use super::Store;
use super::sql::sql;
use crate::clock::{DAY, HOUR, Millis};

/// A little longer than the overview's longest period.
const KEPT_FOR: Millis = 35 * DAY;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TotalKind {
    Decision,
    /// What means are made of.
    Sum,
    Signal,
    Country,
}

impl TotalKind {
    pub(crate) const ALL: [Self; 4] = [Self::Decision, Self::Sum, Self::Signal, Self::Country];

    fn as_str(self) -> &'static str {
        match self {
            Self::Decision => "decision",
            Self::Sum => "sum",
            Self::Signal => "signal",
            Self::Country => "country",
        }
    }
}

pub(crate) struct Total<'a> {
    pub(crate) kind: TotalKind,
    pub(crate) hour: Millis,
    pub(crate) form: &'a str,
    pub(crate) name: &'a str,
    pub(crate) value: u64,
}

impl Store {
    pub(crate) async fn add_totals(&self, totals: Vec<Total<'_>>) -> anyhow::Result<()> {
        let add = "INSERT INTO totals (kind, span, start, form, name, value) \
            VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (kind, span, start, form, name) \
            DO UPDATE SET value = totals.value + excluded.value";
        let both = |Total { kind, hour, form, name, value }| {
            [HOUR, DAY]
                .map(|span| sql!(add, kind.as_str(), span, hour - hour % span, form, name, value))
        };
        self.commit(totals.into_iter().flat_map(both).collect()).await
    }

    /// Each hour from `since` on, with a name and its total.
    pub(crate) async fn hourly_totals(
        &self,
        kind: TotalKind,
        since: Millis,
        form: Option<&str>,
    ) -> anyhow::Result<Vec<(Millis, String, u64)>> {
        let query = "SELECT start, name, CAST(SUM(value) AS BIGINT) FROM totals \
            WHERE kind = ?1 AND span = ?2 AND start >= ?3 AND (?4 = '' OR form = ?4) \
            GROUP BY start, name";
        let query = sql!(query, kind.as_str(), HOUR, since, form.unwrap_or(""));
        self.read(query, |row| Ok((row.number()?, row.text()?, row.number()?))).await
    }

    /// Each name with its total from `since` on, the highest first.
    pub(crate) async fn totals(
        &self,
        kind: TotalKind,
        since: Millis,
        form: Option<&str>,
    ) -> anyhow::Result<Vec<(String, u64)>> {
        let query = "SELECT name, CAST(SUM(value) AS BIGINT) FROM ( \
                SELECT form, name, value FROM totals \
                WHERE kind = ?1 AND span = ?2 AND start >= ?3 AND start < ?5 \
                UNION ALL \
                SELECT form, name, value FROM totals WHERE kind = ?1 AND span = ?4 AND start >= ?5 \
            ) AS parts WHERE ?6 = '' OR form = ?6 GROUP BY name ORDER BY 2 DESC, name";
        let first_day = since.next_multiple_of(DAY);
        let query = sql!(query, kind.as_str(), HOUR, since, DAY, first_day, form.unwrap_or(""));
        self.read(query, |row| Ok((row.text()?, row.number()?))).await
    }

    pub(super) async fn sweep_totals(&self, now: Millis) -> anyhow::Result<()> {
        let delete = "DELETE FROM totals WHERE kind = ?1 AND span IN (?2, ?3) AND start < ?4";
        let before = now.saturating_sub(KEPT_FOR);
        let each = TotalKind::ALL.map(|kind| sql!(delete, kind.as_str(), HOUR, DAY, before));
        self.commit(each.into()).await
    }
}
