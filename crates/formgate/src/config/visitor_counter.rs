//! `[visitor_counters.NAME]`

use std::collections::BTreeMap;

use formgate_core::internal::Quota;

use super::form::parse_origin;
use super::reader::Section;
use super::{Config, limits, suggestion};
use crate::clock::HOUR;
use crate::limits::{KeyPart, Limit};

#[derive(Debug)]
pub(crate) struct VisitorCounter {
    pub(crate) name: String,
    /// The sites that may use it; any, if empty.
    pub(crate) origins: Vec<String>,
    /// On new numbers.
    pub(crate) limits: Vec<Limit>,
}

pub(super) fn read(root: &Section<'_>) -> BTreeMap<String, VisitorCounter> {
    let sections = root.named("visitor_counters").into_iter();
    sections.map(|(name, section)| (name.clone(), read_one(name, &section))).collect()
}

fn read_one(name: String, section: &Section<'_>) -> VisitorCounter {
    let owner = format!("visitor counter {name}");
    let given = section.item("limits").map(|list| limits::read(&owner, &list));
    let limits = given.unwrap_or_else(|| default_limits(&owner));
    let is_known = |part| matches!(part, KeyPart::Ip | KeyPart::Fingerprint | KeyPart::Form);
    if let Some(part) = limits.iter().flat_map(|limit| &limit.parts).find(|&&p| !is_known(p)) {
        let cause = format!("a visitor has no {}; use ip, fingerprint or form", part.as_str());
        section.problem("limits", cause);
    }
    if limits.iter().any(|limit| limit.quarantine) {
        section.problem("limits", "a counter has no quarantine; drop `over`");
    }
    VisitorCounter { name, origins: section.list("origins", parse_origin), limits }
}

/// Phones of one model share a fingerprint, so it counts only together with the address. Anyone
/// can make up fingerprints, so the address has a limit of its own.
fn default_limits(owner: &str) -> Vec<Limit> {
    vec![
        Limit::new(owner, vec![KeyPart::Ip, KeyPart::Fingerprint], Quota::new(10, HOUR)),
        Limit::new(owner, vec![KeyPart::Ip], Quota::new(60, HOUR)),
    ]
}

impl Config {
    pub(crate) fn visitor_counter(&self, name: &str) -> Result<&VisitorCounter, String> {
        self.visitor_counters.get(name).ok_or_else(|| {
            let advice = if self.visitor_counters.is_empty() {
                "add a table such as [visitor_counters.site] to the config".into()
            } else {
                suggestion(name, self.visitor_counters.keys().map(String::as_str))
            };
            format!("there is no visitor counter {name:?}; {advice}")
        })
    }
}
