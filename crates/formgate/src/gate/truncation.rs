//! `truncate_addresses`: the gate judges by the whole address, and stores only its start.

use std::net::IpAddr;

use formgate_core::ScoredSignal;
use ipnet::IpNet;

use super::Gate;
use crate::address::{sender_network, truncated_network};
use crate::store::Record;

impl Gate {
    /// The network that is stored for a sender.
    pub(crate) fn stored_network(&self, ip: IpAddr) -> IpNet {
        if self.config.privacy.truncate_addresses {
            truncated_network(ip)
        } else {
            sender_network(ip)
        }
    }

    pub(super) fn truncate_record(&self, record: &mut Record) {
        if let Some(ip) = record.ip.filter(|_| self.config.privacy.truncate_addresses) {
            self.truncate_evidence(&mut record.signals, ip);
            record.ip = Some(truncated_network(ip).addr());
            record.context.ip_truncated = true;
        }
    }

    pub(super) fn truncate_evidence(&self, signals: &mut [ScoredSignal], ip: IpAddr) {
        for detail in signals.iter_mut().filter_map(|signal| signal.detail.as_mut()) {
            self.truncate_mentions(detail, ip);
        }
    }

    /// Evidence quotes list entries, which can be the sender's very address.
    pub(super) fn truncate_mentions(&self, text: &mut String, ip: IpAddr) {
        if self.config.privacy.truncate_addresses && text.contains("ip:") {
            let kept = format!("ip:{}", truncated_network(ip));
            let whole = [sender_network(ip).to_string(), ip.to_canonical().to_string()];
            let truncate = |word: &str| {
                let entry = word.trim_end_matches([',', ' ']);
                match entry.split_once("ip:") {
                    Some((start, named)) if whole.iter().any(|own| own == named) => {
                        [start, &kept, &word[entry.len()..]].concat()
                    }
                    _ => word.to_owned(),
                }
            };
            *text = text.split_inclusive([',', ' ']).map(truncate).collect();
        }
    }
}
