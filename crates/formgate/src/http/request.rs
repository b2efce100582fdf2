//! Reading what doors need from a request.

use axum::http::header::{AsHeaderName, HOST, ORIGIN, REFERER};
use axum::http::{HeaderMap, Uri};
use formgate_core::internal::Headers;

pub(super) use super::body::{read_body, read_body_within};
use crate::gate::KEPT_HEADERS;

pub(super) fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok().map(str::trim).filter(|value| !value.is_empty())
}

pub(super) fn query_value(uri: &Uri, name: &str) -> Option<String> {
    let mut pairs = url::form_urlencoded::parse(uri.query()?.as_bytes());
    pairs.find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

pub(super) fn judged_headers(headers: &HeaderMap) -> Headers {
    let mut judged = Headers::default();
    judged.first_hand = true;
    for name in KEPT_HEADERS {
        if let Some(value) = headers.get(name) {
            judged.insert(name, String::from_utf8_lossy(value.as_bytes()));
        }
    }
    judged
}

/// The site that a request comes from, by its `Origin` or else its `Referer`. Browsers send the
/// origin `null` from pages with a strict referrer policy, so that is no evidence.
pub(super) fn site_of<'a>(origin: Option<&'a str>, referer: Option<&'a str>) -> Option<&'a str> {
    let origin_in = |url: &'a str| {
        let host_start = url.find("://")? + "://".len();
        let host_length = url[host_start..].find(['/', '?', '#']);
        Some(host_length.map_or(url, |length| &url[..host_start + length]))
    };
    origin.filter(|origin| *origin != "null").or_else(|| origin_in(referer?))
}

/// Like [`site_of`], but the gate's own pages, which post to it too, are no foreign site.
pub(super) fn foreign_site(headers: &HeaderMap) -> Option<&str> {
    let site = site_of(header(headers, ORIGIN), header(headers, REFERER))?;
    let is_own = header(headers, "sec-fetch-site") == Some("same-origin")
        || site.split_once("://").is_some_and(|(_, host)| Some(host) == header(headers, HOST));
    (!is_own).then_some(site)
}
