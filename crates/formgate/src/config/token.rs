//! `[forms.NAME]`: the token, and what the widget is told.

use formgate_core::internal::Quota;
use serde::Deserialize;

use super::reader::Section;
use super::values::parse_positive_span;
use crate::clock::{MINUTE, Millis, SECOND};

/// About 0.3 s in Chromium on one core.
const DEFAULT_WORK: u32 = 1_000;

#[derive(Debug)]
pub(crate) struct TokenRules {
    pub(crate) is_required: bool,
    /// From the first use of the form: sooner is `token.too_fast`, then `token.quick`.
    pub(crate) min_time: Millis,
    pub(crate) quick_time: Millis,
    pub(crate) lifetime: Millis,
    /// The mean number of keys that a browser derives, before any rise.
    pub(crate) work: u32,
    pub(crate) fingerprint: bool,
    pub(crate) device_limit: Option<Quota>,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Need {
    Required,
    Optional,
}

impl TokenRules {
    /// A site with another provider's captcha has no widget of ours, unless it says so.
    pub(super) fn read(form: &Section<'_>, has_captcha: bool) -> Self {
        let min_time = form.span("min_time").unwrap_or(2 * SECOND);
        let lifetime = form.parse("token_lifetime", parse_positive_span).unwrap_or(30 * MINUTE);
        if lifetime <= min_time {
            form.problem("token_lifetime", "must be longer than min_time, or no token could pass");
        }
        let work = form.item("work").and_then(|work| work.within(1..=1_000_000));
        Self {
            is_required: form
                .get("token")
                .map_or(!has_captcha, |need: Need| need == Need::Required),
            min_time,
            quick_time: form.span("quick_time").unwrap_or(5 * SECOND),
            lifetime,
            work: work.map_or(DEFAULT_WORK, |work| work as u32),
            fingerprint: form.get("fingerprint").unwrap_or(false),
            device_limit: form
                .item("device_limit")
                .and_then(|limit| super::limits::read_quota(&limit.section())),
        }
    }
}
