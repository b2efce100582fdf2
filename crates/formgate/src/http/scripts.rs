//! The scripts that sites embed, served as they are written.

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_ORIGIN, CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, HeaderName, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use bytes::Bytes;

use super::request::header;
use crate::config::Proxy;
use crate::secret::{hex, sha256};

const WIDGET: &str = include_str!("../../assets/formgate.js");
const FOR_PROXY: &str = include_str!("../../assets/proxy.js");

const RESOURCE_POLICY: HeaderName = HeaderName::from_static("cross-origin-resource-policy");

/// The widget, and where an app is guarded, what finds that app's requests.
pub(super) fn widget(proxies: &[Proxy]) -> String {
    let describe = |route: &Proxy| {
        let paths: Vec<_> = route.paths.iter().map(|pattern| &pattern.text).collect();
        let with_body = [Method::POST, Method::PUT, Method::PATCH, Method::DELETE];
        let methods: Vec<_> =
            with_body.iter().filter(|method| route.guards(method)).map(Method::as_str).collect();
        Some(
            serde_json::json!({"form": route.form.as_ref()?.name, "paths": paths, "methods": methods}),
        )
    };
    let routes: Vec<_> = proxies.iter().filter_map(describe).collect();
    if routes.is_empty() {
        return WIDGET.to_owned();
    }
    let filled_in = format!("const routes = {};", serde_json::Value::from(routes));
    [WIDGET, &FOR_PROXY.replace("const routes = [];", &filled_in)].concat()
}

pub(super) fn serve<S: Clone + Send + Sync + 'static>(source: impl Into<Bytes>) -> MethodRouter<S> {
    let source = source.into();
    let tag = format!("\"{}\"", hex(&sha256(&source)[..8]));
    get(async move |request: HeaderMap| respond(source, &tag, &request))
}

fn respond(source: Bytes, tag: &str, request: &HeaderMap) -> Response {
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
