//! Whether a record may be reported. A report accuses someone, so any doubt speaks against it.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use formgate_core::Decision;
use formgate_core::internal::Signal;
use ipnet::IpNet;

use crate::address::parse_ranges;
use crate::clock;
use crate::config::{Config, Form};
use crate::lists::List;
use crate::lookups::is_reportable;
use crate::store::{Record, Store};

pub(super) struct Grounds {
    forms: BTreeMap<String, Arc<Form>>,
    /// They only pass on what others send.
    proxies: Vec<IpNet>,
    allowed: List,
}

/// The address to report and the form that it posted to, or what speaks against a report.
pub(super) type Finding<'a> = Result<(IpAddr, &'a Form), &'static str>;

impl Grounds {
    pub(super) fn new(config: &Config) -> Self {
        let mut proxies = parse_ranges("cloudflare").unwrap_or_default();
        proxies.extend(&config.server.trusted_proxies);
        Self { forms: config.forms.clone(), proxies, allowed: config.lists.allow.clone() }
    }

    /// Asked before every step, since the operator may have changed their mind meanwhile.
    pub(super) async fn weigh(
        &self,
        store: &Store,
        record: &Record,
    ) -> anyhow::Result<Finding<'_>> {
        let finding = self.weigh_record(record);
        let (Ok((ip, _)), now) = (finding, clock::now()) else { return Ok(finding) };
        if self.allowed.covering(ip, now).is_some() || store.allows(ip, now).await? {
            return Ok(Err("the address is on the allow list"));
        }
        if record.released.is_some() || store.is_marked_ham(&record.id).await? {
            return Ok(Err("the record was released or marked as ham"));
        }
        Ok(finding)
    }

    fn weigh_record(&self, record: &Record) -> Finding<'_> {
        let form = self.forms.get(&record.form).ok_or("the config lacks the record's form")?;
        let ip = record.ip.ok_or("the record has no address")?;
        let objections = [
            (record.decision != Decision::Spam, "only spam is reported"),
            (form.observes, "the form only observes"),
            (!record.context.door.faces_browsers(), "the address is only a caller's claim"),
            (!is_reportable(ip), "the address is private"),
            (self.proxies.iter().any(|range| range.contains(&ip)), "the address is a proxy's"),
            (is_only_over_limit(record, form), "the post only went over a limit"),
        ];
        objections.into_iter().find(|(holds, _)| *holds).map_or(Ok((ip, form)), |(_, why)| Err(why))
    }
}

/// Anyone can use up another person's limit.
fn is_only_over_limit(record: &Record, form: &Form) -> bool {
    let (limits, others): (Vec<_>, Vec<_>) =
        record.signals.iter().partition(|signal| signal.code == Signal::LimitExceeded.code());
    !limits.is_empty()
        && !others.iter().any(|signal| signal.action == Some(Decision::Spam))
        && record.score < form.rules.spam_from
}
