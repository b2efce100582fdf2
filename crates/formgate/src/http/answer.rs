//! What a visitor may know about their post. It has no verdict in it, so it cannot betray one.

use std::collections::BTreeMap;

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use formgate_core::FieldError;
use formgate_core::internal::{Field, Voice};
use serde::Serialize;

use super::api::Problem;
use crate::clock::SECOND;
use crate::config::Form;
use crate::gate::{Failure, Outcome, Rate, Reply};
use crate::input::Unreadable;

const RATE_LIMIT: HeaderName = HeaderName::from_static("ratelimit");
const RATE_LIMIT_POLICY: HeaderName = HeaderName::from_static("ratelimit-policy");
const RETRY_WHEN_UNAVAILABLE: u64 = 5;

#[derive(Default, Serialize)]
pub(super) struct Answer {
    pub(super) ok: bool,
    id: Option<String>,
    pub(super) message: String,
    pub(super) errors: Vec<FieldError>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) hints: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u64>,
    #[serde(skip)]
    pub(super) status: StatusCode,
    #[serde(skip)]
    rate: Option<Rate>,
    #[serde(skip)]
    pub(super) fields: Vec<Field>,
}

impl Answer {
    pub(super) fn new(passed: Result<Outcome, Failure>, voice: Voice<'_>) -> Self {
        passed.map_or_else(|failure| Self::of_failure(failure, voice), Self::of_outcome)
    }

    fn of_outcome(Outcome { verdict, reply, rate, fields }: Outcome) -> Self {
        let ok = reply == Reply::Success;
        Self {
            ok,
            id: verdict.id.filter(|_| ok),
            message: verdict.message,
            errors: if reply == Reply::Invalid { verdict.errors } else { Vec::new() },
            hints: verdict.hints,
            retry_after: verdict.retry_after,
            status: match reply {
                Reply::Success => StatusCode::OK,
                Reply::Invalid => StatusCode::BAD_REQUEST,
                Reply::Forbidden => StatusCode::FORBIDDEN,
                Reply::Limited => StatusCode::TOO_MANY_REQUESTS,
            },
            rate,
            fields,
        }
    }

    fn of_failure(failure: Failure, voice: Voice<'_>) -> Self {
        let Problem { status, detail } = Problem::from(&failure);
        let (code, key, field) = match failure {
            Failure::Unavailable(fields) => {
                let message = voice.say("unavailable").to_owned();
                let retry_after = Some(RETRY_WHEN_UNAVAILABLE);
                return Self { status, message, retry_after, fields, ..Self::default() };
            }
            Failure::KeyReused => ("request.key_reused", "request.unreadable", None),
            Failure::Unreadable(cause) => match cause {
                Unreadable::Upload { ref field } => {
                    (cause.code(), "request.upload", Some(field.clone()))
                }
                Unreadable::TooLarge { .. } => (cause.code(), "request.too_large", None),
                _ => (cause.code(), "request.unreadable", None),
            },
        };
        let message = voice.say_with(key, "cause", &detail);
        let errors = vec![FieldError::new(field, code, message.clone())];
        Self { status, message, errors, ..Self::default() }
    }

    pub(super) fn as_json(&self) -> Response {
        let body = serde_json::to_vec(self).expect("an answer has string keys");
        let mut response = Response::new(body.into());
        *response.status_mut() = self.status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        response
    }

    pub(super) fn add_headers(&self, headers: &mut HeaderMap, form: &Form) {
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
        headers.extend(self.retry_after.map(|seconds| (RETRY_AFTER, seconds.into())));
        add_rate_headers(headers, &form.name, self.rate);
    }
}

pub(super) fn add_rate_headers(headers: &mut HeaderMap, name: &str, rate: Option<Rate>) {
    let Some(Rate { quota, usage }) = rate else { return };
    let policy = format!("\"{name}\";q={};w={}", quota.max, quota.per.div_ceil(SECOND));
    let state = format!("\"{name}\";r={};t={}", usage.remaining, usage.reset_in.div_ceil(SECOND));
    for (header, value) in [(RATE_LIMIT_POLICY, policy), (RATE_LIMIT, state)] {
        headers.extend(HeaderValue::try_from(value).map(|value| (header, value)));
    }
}
