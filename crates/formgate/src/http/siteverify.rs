//! `POST /siteverify`: checks our token for back ends written against Turnstile, hCaptcha or
//! reCAPTCHA. Like those, it answers 200 for whatever is wrong with a token.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use formgate_core::internal::Signal;
use serde_json::{Value, json};

use super::request::{header, query_value, read_body};
use crate::clock::rfc3339;
use crate::gate::{Gate, Redeemed};
use crate::input;

type Reply = (StatusCode, Json<Value>);

#[derive(utoipa::OpenApi)]
#[openapi(paths(siteverify))]
pub(super) struct Api;

/// Checks and spends a token, as captcha services do.
#[utoipa::path(
    post,
    path = "/siteverify",
    request_body(
        description = "`secret` is one of `api_keys`, and `response` the token",
        content((Object = "application/x-www-form-urlencoded"), (Object = "application/json")),
    ),
    responses((status = "default", description = "`success`, or `error-codes`", body = Object)),
)]
pub(super) async fn siteverify(State(gate): State<Arc<Gate>>, request: Request) -> Reply {
    let (parts, body) = request.into_parts();
    let server = &gate.config.server;
    let decoded = match read_body(body, server).await {
        Ok(bytes) => input::decode(header(&parts.headers, CONTENT_TYPE), bytes, &server.body).await,
        Err(cause) => Err(cause),
    };
    let Ok(decoded) = decoded else { return failure(StatusCode::BAD_REQUEST, "bad-request") };
    // Many reCAPTCHA clients put the parameters into the URL.
    let parameter = |name: &str| {
        let posted =
            decoded.fields.iter().find(|field| field.name == name).map(|field| field.value.clone());
        posted.or_else(|| query_value(&parts.uri, name)).filter(|value| !value.is_empty())
    };

    let code = match (parameter("secret"), parameter("response")) {
        (None, _) => "missing-input-secret",
        (Some(secret), _) if !server.api_keys.iter().any(|key| key.matches(&secret)) => {
            "invalid-input-secret"
        }
        (_, None) => "missing-input-response",
        (_, Some(response)) => match gate.redeem_token(&response).await {
            Ok(Redeemed::Good { token, haste }) => {
                let success = json!({
                    "success": true,
                    "challenge_ts": rfc3339(token.terms.started),
                    "hostname": token.terms.host,
                    "action": token.terms.form,
                    "score": score(haste),
                    "error-codes": [],
                });
                return (StatusCode::OK, Json(success));
            }
            Ok(Redeemed::Invalid) => "invalid-input-response",
            Ok(Redeemed::ExpiredOrSpent) => "timeout-or-duplicate",
            Err(error) => {
                tracing::error!("cannot spend a token: {error:#}");
                return failure(StatusCode::SERVICE_UNAVAILABLE, "internal-error");
            }
        },
    };
    failure(StatusCode::OK, code)
}

/// On reCAPTCHA's scale, where back ends usually ask for 0.5.
fn score(haste: Option<Signal>) -> f64 {
    match haste {
        Some(Signal::TokenTooFast) => 0.3,
        Some(_) => 0.7,
        None => 0.9,
    }
}

fn failure(status: StatusCode, code: &str) -> Reply {
    (status, Json(json!({"success": false, "error-codes": [code]})))
}
