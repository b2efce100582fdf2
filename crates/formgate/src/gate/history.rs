//! Signals that no single post shows, only what came before it.

use formgate_core::internal::{Findings, Quota, Signal};

use super::{Arrival, Gate};
use crate::address::{network_octets, sender_network};
use crate::clock::{DAY, HOUR, Millis};
use crate::counters::Mode;

/// Phones of one model share a fingerprint, so a few addresses mean nothing.
const USUAL_ADDRESSES: u32 = 20;
/// Two or three people may well pass a text on to each other.
const USUAL_SENDERS: u32 = 3;

impl Gate {
    pub(super) async fn recall(&self, arrival: &Arrival<'_>, findings: &mut Findings) {
        let network = arrival.ip.map(|ip| network_octets(sender_network(ip)));
        if let (Some(fingerprint), Some(network)) = (&findings.sender.fingerprint, &network) {
            let addresses = self.count_members("fingerprint", &[fingerprint], network, HOUR).await;
            if addresses > USUAL_ADDRESSES {
                findings.add(Signal::FingerprintShared, &format!("{addresses} addresses"));
            }
        }
        let sender = network.as_ref().map(|network| &network[..]);
        let sender = sender.or(findings.sender.email_key.as_deref().map(str::as_bytes));
        if let (Some(sketch), Some(sender)) = (findings.sketch, sender) {
            let senders =
                self.count_members("campaign", &sketch.map(u64::to_le_bytes), sender, DAY).await;
            if senders > USUAL_SENDERS {
                findings.add(Signal::CampaignText, &format!("{senders} senders"));
            }
        }
    }

    /// Adds `member` to each group, unless it is in the first already, and gives the size of the largest.
    async fn count_members(
        &self,
        kind: &str,
        groups: &[impl AsRef<[u8]>],
        member: &[u8],
        span: Millis,
    ) -> u32 {
        let counters = &self.services.counters;
        // Windows that are far from full are the first to go when memory runs short.
        let quota = Quota::tally(span);
        let claim = |group: &[u8], member: &[u8]| {
            counters.claim(&[kind.as_bytes(), group, member], quota, Mode::Take)
        };
        let mut claims = vec![claim(groups[0].as_ref(), member)];
        claims.extend(groups.iter().map(|group| claim(group.as_ref(), b"")));
        let counted = counters.count(&claims).await;
        let mut hits = counted.usages.iter().map(|usage| quota.max - usage.remaining);
        let is_known = hits.next().is_some_and(|own_posts| own_posts > 1);
        if is_known {
            counters.give_back(&claims, counted.at).await;
        }
        hits.max().unwrap_or(0).saturating_sub(u32::from(is_known))
    }
}
