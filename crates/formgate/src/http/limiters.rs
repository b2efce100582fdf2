//! `POST /v1/limiters/{name}/hit`, `/peek` and `/success`: limits for an app's own actions.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::http::header::{ACCEPT_LANGUAGE, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Json, Router};
use formgate_core::internal::{Field, Sender, email_key, phone_key, user_key};
use serde::Serialize;
use utoipa::ToSchema;

use super::answer::add_rate_headers;
use super::api::{ApiKey, Problem};
use super::request::{header, read_body};
use crate::config::{Form, suggestion};
use crate::gate::{Arrival, Gate};
use crate::input::{self, parse_address};
use crate::limits::Identity;
use crate::store::Door;

#[derive(Clone, Copy, ToSchema)]
#[schema(rename_all = "lowercase")]
enum Action {
    Hit,
    Peek,
    Success,
}

#[derive(utoipa::OpenApi)]
#[openapi(paths(act))]
pub(super) struct Api;

#[derive(Serialize, ToSchema)]
struct Allowance {
    allowed: bool,
    /// Under the tightest limit. `null` where none applies, as for an allow-listed address.
    remaining: Option<u32>,
    /// In seconds. `null` if allowed, and for a sender on the block list.
    retry_after: Option<u64>,
    /// What to tell a visitor who is refused.
    message: Option<String>,
}

pub(super) fn routes() -> Router<Arc<Gate>> {
    let route = |action| {
        post(move |_: ApiKey, State(gate), Path(name), request| act(gate, name, action, request))
    };
    Router::new()
        .route("/v1/limiters/{name}/hit", route(Action::Hit))
        .route("/v1/limiters/{name}/peek", route(Action::Peek))
        .route("/v1/limiters/{name}/success", route(Action::Success))
}

/// Limits an app's own action.
///
/// `hit` takes one, `success` gives it back and clears the limits marked `clear_on_success`, and
/// `peek` takes nothing.
#[utoipa::path(
    post,
    path = "/v1/limiters/{name}/{action}",
    operation_id = "limiter",
    security(("api_key" = [])),
    params(("name" = String, Path, example = "login"), ("action" = inline(Action), Path)),
    request_body(
        content = Object,
        description = "What the limits count by: `ip`, `user`, `email`, `phone`, `fingerprint`",
        example = json!({"ip": "203.0.113.7", "user": "anna"}),
    ),
    responses((status = 200, description = "Whether the attempt may go on", body = Allowance)),
)]
async fn act(
    gate: Arc<Gate>,
    name: String,
    action: Action,
    request: Request,
) -> Result<Response, Problem> {
    let (server, limiters) = (&gate.config.server, &gate.config.limiters);
    let limiter = limiters.get(&name).ok_or_else(|| {
        let advice = suggestion(&name, limiters.keys().map(String::as_str));
        Problem::new(StatusCode::NOT_FOUND, format!("there is no limiter {name:?}; {advice}"))
    })?;
    let (parts, body) = request.into_parts();
    let body = read_body(body, server).await.map_err(|cause| Problem::from(&cause))?;
    let decoded = input::decode(header(&parts.headers, CONTENT_TYPE), body, &server.body).await;
    let fields = decoded.map_err(|cause| Problem::from(&cause))?.fields;
    let (ip, sender) = key_parts(&fields, limiter)
        .map_err(|cause| Problem::new(StatusCode::BAD_REQUEST, cause))?;

    let voice = limiter.rules.voice(header(&parts.headers, ACCEPT_LANGUAGE));
    let arrival = Arrival::new(limiter, Door::Limiter, ip, voice);
    if let Action::Success = action {
        gate.give_hit_back(&arrival, &sender, true).await;
    }
    let outcome = match action {
        Action::Hit => gate.hit(&arrival, &sender).await,
        Action::Peek | Action::Success => gate.peek(&arrival, &sender).await,
    };
    let allowed = outcome.verdict.decision.is_accepted();
    let mut response = Json(Allowance {
        allowed,
        remaining: if allowed { outcome.rate.map(|rate| rate.usage.remaining) } else { Some(0) },
        retry_after: outcome.verdict.retry_after,
        message: (!allowed).then_some(outcome.verdict.message),
    })
    .into_response();
    add_rate_headers(response.headers_mut(), &limiter.name, outcome.rate);
    Ok(response)
}

/// A malformed e-mail address or phone number is still an attempt, so it is a key as it stands.
fn key_parts(fields: &[Field], limiter: &Form) -> Result<(Option<IpAddr>, Sender), String> {
    let part = |name: &str| {
        let field = fields.iter().find(|field| field.name == name)?;
        Some(field.value.trim()).filter(|value| !value.is_empty())
    };
    let ip =
        part("ip").map(|ip| parse_address(ip).ok_or("`ip` is not an IP address")).transpose()?;
    let region = limiter.rules.region.as_deref();
    let sender = Sender {
        email: part("email").map(str::to_lowercase),
        email_key: part("email").map(|email| email_key(email).unwrap_or_else(|| user_key(email))),
        phone: part("phone")
            .map(|phone| phone_key(phone, region).unwrap_or_else(|| user_key(phone))),
        fingerprint: part("fingerprint").map(str::to_owned),
        user: part("user").map(user_key),
        ..Sender::default()
    };
    let who = Identity::of_sender(ip, &sender);
    match limiter.limits.iter().find_map(|limit| limit.key(&who).err()) {
        Some(missing) => Err(format!(
            "`{}` is missing; the limiter {} counts by it",
            missing.as_str(),
            limiter.name
        )),
        None => Ok((ip, sender)),
    }
}
