//! What the feeds say about a post. The allow list overrules their ranges.

use formgate_core::Submission;
use formgate_core::internal::{Findings, Signal};

use super::{Arrival, Gate};
use crate::config::RangeAction;

impl Gate {
    pub(crate) fn feed_health(&self) -> Vec<(String, Option<String>)> {
        self.feeds.health()
    }

    pub(super) fn listed_range(
        &self,
        arrival: &Arrival<'_>,
        action: RangeAction,
    ) -> Option<String> {
        let ip = arrival.ip?;
        self.feeds.range(arrival.form, ip, action).filter(|_| !self.is_allowed(ip))
    }

    pub(super) fn consult_feeds(
        &self,
        arrival: &Arrival<'_>,
        submission: &Submission,
        findings: &mut Findings,
    ) {
        self.feeds.inspect(arrival.form, submission, findings);
        if let Some(range) = self.listed_range(arrival, RangeAction::Points) {
            findings.add(Signal::FeedRange, &range);
        }
    }
}
