//! What the widget asks before a post: `GET /f/{form}/token` and `GET /f/{form}/hint`.

use axum::Json;
use axum::http::header::{ORIGIN, REFERER};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use formgate_core::internal::meant_domain;
use serde_json::json;

use super::answer::Answer;
use super::request::{header, query_value, site_of};
use crate::gate::{Arrival, Gate, Issued};

const MAX_HOST_BYTES: usize = 253;

/// An ALTCHA challenge. Its key `formgate`, which other widgets pass over, steers ours.
#[utoipa::path(
    get,
    path = "/f/{form}/token",
    params(("form" = String, Path, example = "contact")),
    responses(
        (status = 200, description = "To be solved, and sent in the field `altcha`", body = Object),
        (status = 403, description = "The sender is blocked", body = Answer),
        (status = 429, description = "The sender is over the ceiling", body = Answer),
    ),
)]
pub(super) async fn token(gate: &Gate, arrival: &Arrival<'_>, request: &Parts) -> Response {
    let site = site_of(header(&request.headers, ORIGIN), header(&request.headers, REFERER));
    let url = site.and_then(|site| url::Url::parse(site).ok());
    let host =
        url.as_ref().and_then(|url| url.host_str()).filter(|host| host.len() <= MAX_HOST_BYTES);
    let renewal = query_value(&request.uri, "renew");
    let Issued { challenge, renewal, wait } =
        gate.issue_token(arrival, host.unwrap_or(""), renewal.as_deref()).await;

    let rules = &arrival.form.token;
    let messages = ["network", "limited_device", "hint", "sending"]
        .map(|key| (key.to_owned(), arrival.voice.say(key).into()));
    let mut body = json!(challenge);
    body["formgate"] = json!({
        "renew": renewal,
        "wait": wait,
        "lifetime": rules.lifetime,
        "fingerprint": rules.fingerprint,
        "device_limit": rules.device_limit.map(|limit| json!({"max": limit.max, "per": limit.per})),
        "messages": serde_json::Map::from_iter(messages),
    });
    Json(body).into_response()
}

pub(super) fn hint(request: &Parts) -> Response {
    let meant = query_value(&request.uri, "domain").and_then(|typed| meant_domain(&typed));
    Json(json!({"domain": meant})).into_response()
}
