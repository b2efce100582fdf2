//! `GET /count/{name}`: the visitor counter.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::header::{ALLOW, CACHE_CONTROL, RETRY_AFTER};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::any;
use axum::{Extension, Json, Router};
use serde_json::json;

use super::answer::add_rate_headers;
use super::api::{Problem, bears_one_of};
use super::request::foreign_site;
use super::visitor_address::visitor_address;
use super::{Peer, cors, scripts};
use crate::clock::SECOND;
use crate::config::VisitorCounter;
use crate::gate::Gate;
use crate::gate::visitor_counter::{Denial, Visit};

pub(super) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/counter.js", scripts::serve(include_str!("../../assets/counter.js")))
        .route("/count/{name}", any(count))
}

#[derive(utoipa::OpenApi)]
#[openapi(paths(count))]
pub(super) struct Api;

/// Counts visitors.
#[utoipa::path(
    get,
    path = "/count/{name}",
    params(
        ("name" = String, Path, example = "site"),
        ("action" = String, Query, pattern = "^(getVisitorId|getStats|cleanup)$", description = "`cleanup` takes a key"),
        ("fp" = Option<String>, Query, description = "The visitor's fingerprint"),
        ("rid" = Option<String>, Query, description = "A retry with the same one gets the same number"),
    ),
    responses((status = 200, description = "`totalVisitors`, and the new `visitorId`", body = Object)),
)]
async fn count(
    State(gate): State<Arc<Gate>>,
    Path(name): Path<String>,
    Extension(Peer(peer)): Extension<Peer>,
    request: Parts,
) -> Response {
    let Some(counter) = gate.config.visitor_counters.get(&name) else {
        return Problem::new(StatusCode::NOT_FOUND, "there is no such counter").into_response();
    };
    let mut response = match request.method {
        Method::GET => {
            let query = request.uri.query().unwrap_or_default().as_bytes();
            let pairs: Vec<_> = url::form_urlencoded::parse(query).collect();
            let value = |name: &str| {
                let (_, value) = pairs.iter().find(|(key, _)| key == name)?;
                Some(value.trim()).filter(|value| !value.is_empty())
            };
            let visit = Visit {
                counter,
                ip: visitor_address(&gate.config.server, peer, &request.headers),
                origin: foreign_site(&request.headers),
                fingerprint: value("fp"),
                request_id: value("rid"),
            };
            let answer = act(&gate, &visit, value("action"), &request).await;
            answer.unwrap_or_else(|denial| refusal(denial, counter))
        }
        Method::OPTIONS => cors::preflight_among(&counter.origins, &request.headers),
        // HEAD among them: a link checker is no visitor.
        _ => {
            let problem = Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes GET");
            ([(ALLOW, "GET, OPTIONS")], problem).into_response()
        }
    };
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    cors::allow_reading_among(&counter.origins, &request.headers, response.headers_mut());
    response
}

async fn act(
    gate: &Gate,
    visit: &Visit<'_>,
    action: Option<&str>,
    request: &Parts,
) -> Result<Response, Denial> {
    let server = &gate.config.server;
    let has_key = |keys| bears_one_of(&request.headers, keys);
    Ok(match action {
        Some("getVisitorId") => {
            let (numbered, rate) = gate.number_visitor(visit).await?;
            let body = json!({"visitorId": numbered.number, "totalVisitors": numbered.total});
            let mut response = Json(body).into_response();
            add_rate_headers(response.headers_mut(), &visit.counter.name, rate);
            response
        }
        Some("getStats") => {
            Json(json!({"totalVisitors": gate.visitor_total(visit).await?})).into_response()
        }
        Some("cleanup") if has_key(&server.api_keys) || has_key(&server.admin_keys) => {
            gate.sweep_counts().await.map_err(|error| gate.visit_failed(visit, &error))?;
            Json(json!({"ok": true})).into_response()
        }
        Some("cleanup") => {
            let detail = "send `Authorization: Bearer KEY` with one of api_keys or admin_keys";
            Problem::new(StatusCode::UNAUTHORIZED, detail).into_response()
        }
        _ => {
            let cause = "`action` must be getVisitorId, getStats or cleanup";
            return Err(gate.reject_visit(visit, cause).await);
        }
    })
}

fn refusal(denial: Denial, counter: &VisitorCounter) -> Response {
    let problem = |status, detail: &str| Problem::new(status, detail).into_response();
    match denial {
        Denial::Malformed(cause) => problem(StatusCode::BAD_REQUEST, &cause),
        Denial::Blocked => problem(StatusCode::FORBIDDEN, "this visitor is blocked"),
        Denial::ForeignOrigin => {
            problem(StatusCode::FORBIDDEN, "this origin is not among the counter's origins")
        }
        Denial::Unavailable => {
            problem(StatusCode::SERVICE_UNAVAILABLE, "the counter's database failed; try again")
        }
        Denial::Limited(rate) => {
            let seconds = rate.usage.reset_in.div_ceil(SECOND);
            let detail = format!("a limit is used up; try again in {seconds} s");
            let mut response = problem(StatusCode::TOO_MANY_REQUESTS, &detail);
            response.headers_mut().insert(RETRY_AFTER, seconds.into());
            add_rate_headers(response.headers_mut(), &counter.name, Some(rate));
            response
        }
    }
}
