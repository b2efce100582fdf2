//! Visitor counters, and the security logs.

use super::{NotDone, Operator};
use crate::gate::Gate;
use crate::store::{Action, DASHBOARD_LOG, SecurityEntry};

/// Leaves room below 2^53, up to which JavaScript counts exactly.
const HIGHEST_TOTAL: u64 = 1_000_000_000_000_000;
const NO_COUNTER: NotDone = NotDone::Wrong("the config has no visitor counter of this name");

/// A counter's log, or without one the dashboard's own. Newest first.
pub(crate) async fn security_log(
    gate: &Gate,
    counter: Option<&str>,
) -> Result<Vec<SecurityEntry>, NotDone> {
    if counter.is_some_and(|name| !gate.config.visitor_counters.contains_key(name)) {
        return Err(NO_COUNTER);
    }
    let mut log = gate.services.store.security_log(counter.unwrap_or(DASHBOARD_LOG)).await?;
    log.reverse();
    Ok(log)
}

impl Operator<'_> {
    /// Gives the total before. `total` is missing where no whole number was given.
    pub(crate) async fn set_counter(&self, name: &str, total: Option<u64>) -> Result<u64, NotDone> {
        self.config.visitor_counter(name).map_err(|_| NO_COUNTER)?;
        let total = (total.filter(|&total| total <= HIGHEST_TOTAL))
            .ok_or(NotDone::Wrong("the total must be a whole number from 0 to 1000000000000000"))?;
        let before = self.store.visitor_total(name).await?;
        self.store.set_visitor_total(name, total).await?;
        self.log(Action::SetCounter, name, &format!("{before} → {total}")).await?;
        Ok(before)
    }
}
