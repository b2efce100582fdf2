//! The table `operator_actions`. Only operators add to it, so no flood pushes anything out.

use serde::{Deserialize, Serialize};

use super::Store;
use super::sql::sql;
use crate::clock::{DAY, Millis, as_rfc3339};

const KEPT_FOR: Millis = 365 * DAY;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Action {
    Release,
    MarkSpam,
    MarkHam,
    Unmark,
    Erase,
    Export,
    ExportPerson,
    ErasePerson,
    Block,
    Unblock,
    Allow,
    Unallow,
    ResetLimits,
    RetryDelivery,
    DiscardDelivery,
    ApproveDraft,
    DiscardDraft,
    SetCounter,
    SignIn,
    SetPassword,
    AddUser,
    ResetUser,
    RemoveUser,
}

#[derive(Debug, Serialize)]
pub(crate) struct LoggedAction {
    #[serde(skip)]
    pub(crate) seq: u64,
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) time: Millis,
    pub(crate) operator: String,
    pub(crate) action: Action,
    pub(crate) subject: String,
    pub(crate) details: String,
}

impl Store {
    pub(crate) async fn log_action(
        &self,
        operator: &str,
        action: Action,
        subject: &str,
        details: &str,
        now: Millis,
    ) -> anyhow::Result<()> {
        let insert = "INSERT INTO operator_actions (time, operator, action, subject, details) \
            VALUES (?1, ?2, ?3, ?4, ?5)";
        let action = serde_json::to_value(action)?;
        self.commit(vec![sql!(insert, now, operator, action.as_str(), subject, details)]).await
    }

    /// Newest first.
    pub(crate) async fn actions(
        &self,
        before: u64,
        most: usize,
    ) -> anyhow::Result<Vec<LoggedAction>> {
        let query = "SELECT seq, time, operator, action, subject, details FROM operator_actions \
            WHERE seq < ?1 ORDER BY seq DESC LIMIT ?2";
        self.read(sql!(query, before, most as u64), |row| {
            Ok(LoggedAction {
                seq: row.number()?,
                time: row.number()?,
                operator: row.text()?,
                action: row.variant()?,
                subject: row.text()?,
                details: row.text()?,
            })
        })
        .await
    }

    pub(super) async fn sweep_actions(&self, now: Millis) -> anyhow::Result<()> {
        let delete = "DELETE FROM operator_actions WHERE time < ?1";
        self.commit(vec![sql!(delete, now.saturating_sub(KEPT_FOR))]).await
    }
}
