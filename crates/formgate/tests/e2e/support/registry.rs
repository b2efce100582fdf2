//! An RDAP server.

use std::net::IpAddr;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::{Mock, Seen};

/// Hands each well-formed question to `answer`, with its address.
pub(crate) async fn registry(
    answer: impl Fn(IpAddr, &Seen) -> Response + Clone + Send + Sync + 'static,
) -> Mock {
    Mock::start(move |seen| {
        let ip = seen.uri.path().strip_prefix("/ip/").and_then(|ip| ip.parse().ok());
        let is_rdap =
            seen.method == "GET" && seen.header("accept").contains("application/rdap+json");
        std::future::ready(match ip {
            Some(ip) if is_rdap => answer(ip, &seen),
            _ => StatusCode::BAD_REQUEST.into_response(),
        })
    })
    .await
}

/// The reply about a network with this abuse contact.
pub(crate) fn registered(contact: &str) -> Response {
    let card = json!(["vcard", [["version", {}, "text", "4.0"], ["email", {}, "text", contact]]]);
    let entities = json!([{"objectClassName": "entity", "roles": ["abuse"], "vcardArray": card}]);
    let network =
        json!({"objectClassName": "ip network", "name": "EXAMPLE-NET", "entities": entities});
    ([("content-type", "application/rdap+json")], Json(network)).into_response()
}
