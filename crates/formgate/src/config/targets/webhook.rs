//! `kind = "webhook"`

use axum::http::{HeaderMap, HeaderName, HeaderValue};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use url::Url;

use crate::config::reader::Section;
use crate::config::values::parse_http_url;

#[derive(Clone)]
pub(crate) struct Webhook {
    pub(crate) url: Url,
    /// Each signs every request, so that the receiver can change keys without a gap.
    pub(crate) signing_keys: Vec<Vec<u8>>,
    pub(crate) headers: HeaderMap,
}

/// Every part of it can be a secret.
impl std::fmt::Debug for Webhook {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Webhook").finish_non_exhaustive()
    }
}

impl Webhook {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let url = section.required("url").and_then(|url| url.parse(parse_http_url));
        let signing_keys = section.list("secret", parse_signing_key);
        let mut headers = HeaderMap::new();
        for (name, item) in section.section("headers").entries() {
            headers.extend(item.parse(|value| parse_header(&name, value)));
        }
        Some(Self { url: url?, signing_keys, headers })
    }
}

fn parse_header(name: &str, value: &str) -> Result<(HeaderName, HeaderValue), String> {
    let name = name.parse().map_err(|_| "not a header name")?;
    Ok((name, value.parse().map_err(|_| "a header cannot hold line breaks or control characters")?))
}

fn parse_signing_key(text: &str) -> Result<Vec<u8>, String> {
    let key = BASE64_STANDARD.decode(text.strip_prefix("whsec_").unwrap_or(text)).ok();
    key.filter(|key| (24..=64).contains(&key.len())).ok_or_else(|| {
        "must be whsec_ and 24 to 64 bytes in base64; make one with \
         echo whsec_$(openssl rand -base64 32)"
            .into()
    })
}
