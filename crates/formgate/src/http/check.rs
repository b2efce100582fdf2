//! `POST /v1/check`: a verdict for a back end, which acts on it by itself.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use formgate_core::Verdict;

use super::answer::add_rate_headers;
use super::api::{ApiKey, Problem};
use super::request::{header, read_body, site_of};
use crate::gate::{Arrival, Gate};
use crate::input::CheckRequest;
use crate::lookups::Edge;
use crate::store::Door;

#[derive(utoipa::OpenApi)]
#[openapi(paths(check))]
pub(super) struct Api;

/// Judges, counts and records a submission, and delivers nothing.
#[utoipa::path(
    post,
    path = "/v1/check",
    security(("api_key" = [])),
    params(("Idempotency-Key" = Option<String>, Header, nullable = false, description = "A repeat gets the first verdict")),
    request_body = CheckRequest,
    responses((status = 200, description = "The verdict, whatever the decision", body = Verdict)),
)]
pub(super) async fn check(
    _: ApiKey,
    State(gate): State<Arc<Gate>>,
    request: Request,
) -> Result<Response, Problem> {
    let (parts, body) = request.into_parts();
    let server = &gate.config.server;
    let asked =
        read_body(body, server).await.and_then(|body| CheckRequest::from_json(&body, &server.body));
    let CheckRequest { form, submission, .. } = asked.map_err(|cause| Problem::from(&cause))?;
    let status_if_unknown =
        if form.is_some() { StatusCode::NOT_FOUND } else { StatusCode::BAD_REQUEST };
    let form = gate
        .config
        .form(form.as_deref())
        .map_err(|cause| Problem::new(status_if_unknown, cause))?;

    let visitor = &submission.headers;
    let origin = site_of(visitor.get("origin"), visitor.get("referer")).map(str::to_owned);
    let arrival = Arrival {
        form,
        door: Door::Check,
        ip: submission.ip,
        origin: origin.as_deref(),
        idempotency_key: header(&parts.headers, "idempotency-key"),
        is_recheck: false,
        // A back end with a key stands where a trusted proxy would.
        edge: Edge::read(&gate.config.lookups, form, |name| visitor.get(name)),
        voice: form.rules.voice(visitor.get("accept-language")),
    };
    let outcome = gate
        .pass(&arrival, async { Ok(submission) })
        .await
        .map_err(|failure| Problem::from(&failure))?;
    let mut response = Json(&outcome.verdict).into_response();
    add_rate_headers(response.headers_mut(), &form.name, outcome.rate);
    Ok(response)
}
