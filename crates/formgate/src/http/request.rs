//! Reading what doors need from a request.

use std::time::Duration;

use axum::body::{Body, HttpBody as _};
use axum::http::header::{AsHeaderName, HOST, ORIGIN, REFERER};
use axum::http::{HeaderMap, Uri};
use bytes::Bytes;
use formgate_core::internal::Headers;
use http_body_util::{BodyExt as _, LengthLimitError, Limited};

use crate::config::Server;
use crate::gate::KEPT_HEADERS;
use crate::input::Unreadable;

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

/// Reads a whole body within the limits on size and time.
pub(super) async fn read_body(body: Body, server: &Server) -> Result<Bytes, Unreadable> {
    read_body_within(body, server.body.max_bytes, server.body_timeout).await
}

pub(super) async fn read_body_within(
    body: Body,
    max_bytes: usize,
    time: Duration,
) -> Result<Bytes, Unreadable> {
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(Unreadable::TooLarge { max_bytes });
    }
    match tokio::time::timeout(time, Limited::new(body, max_bytes).collect()).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(Unreadable::TooLarge { max_bytes }),
        Ok(Err(_)) => Err(Unreadable::Malformed("the body broke off".into())),
        Err(_) => Err(Unreadable::TimedOut),
    }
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
