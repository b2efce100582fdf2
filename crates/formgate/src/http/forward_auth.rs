//! `/v1/auth/{form}`: tells nginx, Caddy or Traefik whether to let a request through.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Path, State};
use axum::http::header::{CACHE_CONTROL, RETRY_AFTER};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use formgate_core::Decision;

use super::Peer;
use super::answer::{add_rate_headers, add_verdict_headers};
use super::api::{ApiKey, Problem};
use super::request::header;
use super::visitor::{arrival_of, submission_of};
use crate::config::Server;
use crate::gate::{Gate, Outcome};
use crate::store::Door;

#[derive(utoipa::OpenApi)]
#[openapi(paths(auth))]
pub(super) struct Api;

/// Forward auth: judges a request by its address and headers.
#[utoipa::path(
    get,
    path = "/v1/auth/{form}",
    security(("api_key" = [])),
    params(("form" = String, Path, example = "contact"), ("X-Forwarded-For" = String, Header, example = "203.0.113.7")),
    responses(
        (status = 200, description = "Let it through; the verdict is in the `Formgate-*` headers"),
        (status = 403, description = "Refuse it", body = String),
        (status = 429, description = "A limit is used up", body = String),
    ),
)]
pub(super) async fn auth(
    _: ApiKey,
    State(gate): State<Arc<Gate>>,
    Path(form): Path<String>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
) -> Result<Response, Problem> {
    let form = gate.config.form(Some(&form));
    let form = form.map_err(|cause| Problem::new(StatusCode::NOT_FOUND, cause))?;
    require_address(&gate.config.server, peer, &headers)?;

    let mut arrival = arrival_of(&gate, form, Door::Visit, &headers, peer.0);
    // The key is meant for the app. Here its repeats would pass without being counted.
    arrival.idempotency_key = None;
    // Any site may link to a page.
    let only_reads = matches!(header(&headers, "x-forwarded-method"), Some("GET" | "HEAD"));
    arrival.origin = arrival.origin.filter(|_| !only_reads);

    let submission = submission_of(Vec::new(), &headers, arrival.ip);
    let passed = gate.pass(&arrival, async { Ok(submission) }).await;
    let Outcome { verdict, rate, .. } = passed.map_err(|failure| Problem::from(&failure))?;

    // Proxies show a refusal to the visitor, so only consent carries the verdict.
    let mut response = if verdict.decision.is_accepted() {
        let mut response = StatusCode::OK.into_response();
        add_verdict_headers(response.headers_mut(), &verdict);
        response
    } else if verdict.decision == Decision::Limited {
        let wait = verdict.retry_after.map(|seconds| [(RETRY_AFTER, seconds)]);
        (StatusCode::TOO_MANY_REQUESTS, wait, verdict.message).into_response()
    } else {
        (StatusCode::FORBIDDEN, arrival.voice.say("blocked").to_owned()).into_response()
    };
    add_rate_headers(response.headers_mut(), &form.name, rate);
    Ok(([(CACHE_CONTROL, "no-store")], response).into_response())
}

/// Otherwise all visitors would share the proxy's address, and one of them could lock out all.
fn require_address(server: &Server, Peer(peer): Peer, headers: &HeaderMap) -> Result<(), Problem> {
    let name = server.client_ip_header.name();
    let cause = if !server.trusts(peer) {
        format!("add \"{peer}\" to trusted_proxies under [server]")
    } else if !headers.contains_key(name) {
        format!("the proxy must send the visitor's address in {name}")
    } else {
        return Ok(());
    };
    tracing::warn!("forward auth is refused: {cause}");
    Err(Problem::new(StatusCode::BAD_REQUEST, cause))
}
