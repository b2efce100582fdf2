//! `limits = [{ key = "ip", max = 5, per = "10m" }]`

use formgate_core::internal::Quota;
use serde::Deserialize;

use super::reader::{Item, Section};
use super::values::parse_positive_span;
use crate::limits::{KeyPart, Limit};

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Over {
    Refuse,
    Quarantine,
}

/// `owner` keeps the counts apart from those of other forms.
pub(super) fn read(owner: &str, list: &Item<'_>) -> Vec<Limit> {
    read_all(owner, list, |_| false)
}

pub(super) fn read_for_limiter(owner: &str, list: &Item<'_>) -> Vec<Limit> {
    read_all(owner, list, |limit| limit.get("clear_on_success").unwrap_or(false))
}

fn read_all(owner: &str, list: &Item<'_>, clears: fn(&Section<'_>) -> bool) -> Vec<Limit> {
    let mut limits: Vec<Limit> = Vec::new();
    for item in list.elements() {
        let section = item.section();
        let clear_on_success = clears(&section);
        let Some(mut limit) = read_one(owner, &section) else { continue };
        limit.clear_on_success = clear_on_success;
        // Two limits that differ only in `max` must not share a count.
        while limits.iter().any(|earlier| earlier.scope == limit.scope) {
            limit.scope.push('+');
        }
        limits.push(limit);
    }
    limits
}

fn read_one(owner: &str, section: &Section<'_>) -> Option<Limit> {
    let key = section.required("key").map(|key| key.elements());
    let parts: Option<Vec<KeyPart>> = key.and_then(|parts| parts.iter().map(Item::get).collect());
    let quota = read_quota(section);
    let cool_down = section.span("cool_down").unwrap_or(0);
    let block_for = section.parse("block_for", parse_positive_span);
    let quarantine = section.get("over") == Some(Over::Quarantine);

    let parts = parts?;
    if parts.is_empty() {
        section.problem("key", "is empty; use ip, email, phone, fingerprint, user or form");
    }
    if block_for.is_some() && parts == [KeyPart::Form] {
        section.problem("block_for", "a whole form cannot go on the block list; use cool_down");
    }
    if block_for.is_some() && quarantine {
        section.problem("block_for", "over = \"quarantine\" locks nobody out; drop one of the two");
    }
    let quota = Quota { cool_down, ..quota? };
    Some(Limit { block_for, quarantine, ..Limit::new(owner, parts, quota) })
}

/// Reads `max` and `per`.
pub(super) fn read_quota(section: &Section<'_>) -> Option<Quota> {
    let max = section.required("max").and(section.count("max"));
    let per = section.required("per").and_then(|per| per.parse(parse_positive_span));
    Some(Quota::new(max?, per?))
}
