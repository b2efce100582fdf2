//! `[cloudflare]`

use std::time::Duration;

use super::reader::Section;
use super::values::{parse_base_url, parse_positive_span, parse_token};
use crate::clock::SECOND;
use crate::secret::Secret;

/// What Cloudflare allows an account.
const MOST_RULES: i64 = 50_000;

#[derive(Clone, Debug)]
pub(crate) struct Cloudflare {
    pub(crate) api_token: Secret,
    pub(crate) zone_id: String,
    pub(crate) max_rules: usize,
    /// For one call.
    pub(crate) timeout: Duration,
    pub(crate) base_url: String,
}

impl Cloudflare {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let api_token = section.required("api_token").and_then(|token| token.parse(parse_token));
        let zone_id = section.required("zone_id").and_then(|id| id.parse(parse_zone_id));
        let max_rules = section.item("max_rules").and_then(|most| most.within(0..=MOST_RULES));
        let timeout = section.parse("timeout", parse_positive_span).unwrap_or(30 * SECOND);
        let base_url = (section.parse("base_url", parse_base_url))
            .unwrap_or_else(|| "https://api.cloudflare.com/client/v4".into());
        Some(Self {
            api_token: api_token?,
            zone_id: zone_id?,
            max_rules: max_rules.unwrap_or(5_000) as usize,
            timeout: Duration::from_millis(timeout),
            base_url,
        })
    }
}

/// The error leaves the text out, since it may be the token in the wrong place.
fn parse_zone_id(text: &str) -> Result<String, String> {
    if text.len() != 32 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err("expected the 32 hex digits on the domain's Overview page".into());
    }
    Ok(text.into())
}
