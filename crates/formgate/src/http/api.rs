//! What all API routes share: the key, and errors as `application/problem+json`.

use std::sync::Arc;

use axum::extract::{FromRequestParts, Request};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use percent_encoding::percent_decode_str;

use super::request::header;
use crate::gate::{Failure, Gate};
use crate::input::Unreadable;
use crate::secret::Secret;

/// An error as RFC 9457 describes it.
#[derive(Debug)]
pub(super) struct Problem {
    pub(super) status: StatusCode,
    pub(super) detail: String,
}

/// An error, as `application/problem+json`.
#[derive(serde::Serialize, utoipa::ToSchema)]
pub(super) struct ProblemDetails {
    r#type: &'static str,
    title: &'static str,
    status: u16,
    /// The cause, and how to mend it.
    detail: String,
}

impl Problem {
    pub(super) fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into() }
    }
}

impl From<&Unreadable> for Problem {
    fn from(cause: &Unreadable) -> Self {
        Self::new(
            StatusCode::from_u16(cause.status()).unwrap_or(StatusCode::BAD_REQUEST),
            cause.to_string(),
        )
    }
}

impl From<&Failure> for Problem {
    fn from(failure: &Failure) -> Self {
        match failure {
            Failure::Unreadable(cause) => cause.into(),
            Failure::KeyReused => Self::new(
                StatusCode::UNPROCESSABLE_ENTITY,
                "this Idempotency-Key was already used with other fields",
            ),
            Failure::BadTicket => {
                Self::new(StatusCode::BAD_REQUEST, "the confirmation is not valid")
            }
            Failure::Unavailable(_) => Self::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "the submission could not be stored; try again",
            ),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let body = serde_json::json!(ProblemDetails {
            r#type: "about:blank",
            title: self.status.canonical_reason().unwrap_or_default(),
            status: self.status.as_u16(),
            detail: self.detail,
        });
        let media_type = [(CONTENT_TYPE, "application/problem+json")];
        let mut response = (self.status, media_type, body.to_string()).into_response();
        response.headers_mut().extend(match self.status {
            StatusCode::UNAUTHORIZED => {
                Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")))
            }
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, HeaderValue::from_static("5"))),
            _ => None,
        });
        response
    }
}

pub(super) fn bears_one_of(headers: &HeaderMap, keys: &[Secret]) -> bool {
    let credentials = header(headers, AUTHORIZATION).and_then(|value| value.split_once(' '));
    let offered = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
    offered.is_some_and(|(_, offered)| keys.iter().any(|key| key.matches(offered.trim())))
}

/// Proof that the request carries one of `api_keys`.
pub(super) struct ApiKey;

impl FromRequestParts<Arc<Gate>> for ApiKey {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, gate: &Arc<Gate>) -> Result<Self, Problem> {
        if bears_one_of(&parts.headers, &gate.config.server.api_keys) {
            return Ok(Self);
        }
        let detail = "send `Authorization: Bearer KEY` with one of the config's api_keys";
        Err(Problem::new(StatusCode::UNAUTHORIZED, detail))
    }
}

/// axum would refuse such a path in plain text.
pub(super) async fn require_text_path(request: Request) -> Result<Request, Problem> {
    match percent_decode_str(request.uri().path()).decode_utf8() {
        Ok(path) if !path.contains('\0') => Ok(request),
        _ => Err(Problem::new(StatusCode::BAD_REQUEST, "the path is not UTF-8 text")),
    }
}
