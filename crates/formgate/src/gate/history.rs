//! Signals that no single post shows, only what came before it.

use formgate_core::internal::{Findings, Quota, Signal};

use super::{Arrival, Gate};
use crate::address::sender_network;
use crate::clock::HOUR;
use crate::counters::Mode;

/// Phones of one model share a fingerprint, so a few addresses mean nothing.
const USUAL_ADDRESSES: Quota = Quota::new(20, HOUR);

impl Gate {
    pub(super) async fn recall(&self, arrival: &Arrival<'_>, findings: &mut Findings) {
        if let (Some(fingerprint), Some(ip)) = (&findings.sender.fingerprint, arrival.ip) {
            let name = ["fingerprint", &arrival.form.name, fingerprint].join(" ");
            if self.is_beyond(&name, &sender_network(ip).to_string(), USUAL_ADDRESSES).await {
                findings.add(Signal::FingerprintShared, "");
            }
        }
    }

    /// Counts the distinct `member`s of a group, and says whether this one is beyond the quota.
    async fn is_beyond(&self, group: &str, member: &str, quota: Quota) -> bool {
        let counters = &self.services.counters;
        let seen = counters.claim(
            &[group.as_bytes(), member.as_bytes()],
            Quota::new(1, quota.per),
            Mode::Take,
        );
        let counted =
            counters.count(&[seen, counters.claim(&[group.as_bytes()], quota, Mode::Take)]).await;
        let is_new = counted.usages[0].remaining > 0;
        !counted.granted && is_new
    }
}
