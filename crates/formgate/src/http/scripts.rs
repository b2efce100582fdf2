//! The scripts that sites embed, served as they are written.

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};

use super::request::header;
use crate::secret::{hex, sha256};

pub(super) const WIDGET: &str = include_str!("../../assets/formgate.js");

const RESOURCE_POLICY: HeaderName = HeaderName::from_static("cross-origin-resource-policy");

pub(super) fn serve<S: Clone + Send + Sync + 'static>(source: &'static str) -> MethodRouter<S> {
    let tag = format!("\"{}\"", hex(&sha256(source.as_bytes())[..8]));
    get(async move |request: HeaderMap| respond(source, &tag, &request))
}

fn respond(source: &'static str, tag: &str, request: &HeaderMap) -> Response {
    let headers = [
        (CONTENT_TYPE, "text/javascript; charset=utf-8"),
        (ETAG, tag),
        // The address has no version in it, so an upgrade must reach browsers soon.
        (CACHE_CONTROL, "public, max-age=3600"),
        (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (RESOURCE_POLICY, "cross-origin"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    // A proxy that compresses puts `W/` before the tag.
    if header(request, IF_NONE_MATCH).is_some_and(|known| known.contains(tag)) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, source).into_response()
}
