//! What a visitor may know about their post. It has no verdict in it, so it cannot betray one.

use std::collections::BTreeMap;

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use axum::response::Response;
use formgate_core::internal::{Field, Signal, Voice};
use formgate_core::{FieldError, Verdict};
use serde::Serialize;

use super::api::Problem;
use super::formspree::next_page;
use crate::clock::SECOND;
use crate::config::Form;
use crate::gate::{Failure, Outcome, Rate, Reply};
use crate::input::Unreadable;

const RATE_LIMIT: HeaderName = HeaderName::from_static("ratelimit");
const RATE_LIMIT_POLICY: HeaderName = HeaderName::from_static("ratelimit-policy");
const RETRY_WHEN_UNAVAILABLE: u64 = 5;
const USUAL_BYTES: usize = 256;
/// Of a request, which hyper reads into the map of the answer before it.
const USUAL_HEADERS: usize = 12;

#[derive(Default, Serialize, utoipa::ToSchema)]
pub(super) struct Answer {
    pub(super) ok: bool,
    id: Option<String>,
    pub(super) message: String,
    pub(super) errors: Vec<FieldError>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) hints: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    retry_after: Option<u64>,
    /// Where the browser should go now.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) next: Option<String>,
    #[serde(skip)]
    pub(super) to_confirm: Option<ToConfirm>,
    #[serde(skip)]
    pub(super) status: StatusCode,
    #[serde(skip)]
    rate: Option<Rate>,
    #[serde(skip)]
    pub(super) fields: Vec<Field>,
}

/// A post that waits for its sender's confirmation.
pub(super) struct ToConfirm {
    pub(super) record_id: String,
    pub(super) came_too_soon: bool,
}

impl Answer {
    pub(super) fn new(passed: Result<Outcome, Failure>, form: &Form, voice: Voice<'_>) -> Self {
        passed.map_or_else(
            |failure| Self::of_failure(failure, voice),
            |outcome| Self::of_outcome(outcome, form),
        )
    }

    fn of_outcome(Outcome { verdict, reply, rate, fields, .. }: Outcome, form: &Form) -> Self {
        let about_all =
            |signal: Signal| vec![FieldError::new(None, signal.code(), verdict.message.clone())];
        let (status, errors) = match reply {
            Reply::Success => (StatusCode::OK, Vec::new()),
            Reply::Invalid => (StatusCode::BAD_REQUEST, verdict.errors),
            Reply::Confirm => (StatusCode::BAD_REQUEST, about_all(Signal::TokenMissing)),
            Reply::ConfirmLater => (StatusCode::BAD_REQUEST, about_all(Signal::TokenTooFast)),
            Reply::Forbidden => (StatusCode::FORBIDDEN, Vec::new()),
            Reply::Limited => (StatusCode::TOO_MANY_REQUESTS, Vec::new()),
        };
        let (ok, came_too_soon) = (reply == Reply::Success, reply == Reply::ConfirmLater);
        let redirect = || Some(String::from_utf8_lossy(form.redirect.as_ref()?.as_bytes()).into());
        let held = verdict.id.clone().filter(|_| reply == Reply::Confirm || came_too_soon);
        Self {
            ok,
            id: verdict.id.filter(|_| ok),
            message: verdict.message,
            errors,
            hints: verdict.hints,
            retry_after: verdict.retry_after,
            next: next_page(form, &fields).or_else(redirect).filter(|_| ok),
            status,
            rate,
            fields,
            to_confirm: held.map(|record_id| ToConfirm { record_id, came_too_soon }),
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
            Failure::BadTicket => (Signal::TokenInvalid.code(), "confirm_expired", None),
            Failure::KeyReused => ("request.key_reused", "request.unreadable", None),
            Failure::Unreadable(cause) => match cause {
                Unreadable::Upload { ref field } => {
                    (cause.code(), "request.upload", Some(field.clone()))
                }
                Unreadable::TooLarge { .. } => (cause.code(), "request.too_large", None),
                Unreadable::Busy => (cause.code(), "unavailable", None),
                _ => (cause.code(), "request.unreadable", None),
            },
        };
        let message = voice.say_with(key, "cause", &detail);
        let errors = vec![FieldError::new(field, code, message.clone())];
        Self { status, message, errors, ..Self::default() }
    }

    pub(super) fn as_json(&self) -> Response {
        let mut body = Vec::with_capacity(USUAL_BYTES);
        serde_json::to_writer(&mut body, self).expect("an answer has string keys");
        let mut response = Response::new(body.into());
        *response.headers_mut() = HeaderMap::with_capacity(USUAL_HEADERS);
        *response.status_mut() = self.status;
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        response
    }

    pub(super) fn add_headers(&self, headers: &mut HeaderMap, form: &Form) {
        if let Some(seconds) = self.retry_after {
            headers.insert(RETRY_AFTER, seconds.into());
        }
        add_rate_headers(headers, &form.name, self.rate);
    }
}

/// For an app, never for a visitor.
pub(super) fn add_verdict_headers(headers: &mut HeaderMap, verdict: &Verdict) {
    let decision = verdict.observed.unwrap_or(verdict.decision).as_str();
    headers.insert("formgate-decision", HeaderValue::from_static(decision));
    headers.insert("formgate-score", u16::from(verdict.score).into());
    if let Some(id) = verdict.id.as_deref().and_then(|id| id.parse().ok()) {
        headers.insert("formgate-id", id);
    }
}

pub(super) fn add_rate_headers(headers: &mut HeaderMap, name: &str, rate: Option<Rate>) {
    let Some(Rate { quota, usage }) = rate else { return };
    let policy = (RATE_LIMIT_POLICY, "\";q=", quota.max, ";w=", quota.per);
    let state = (RATE_LIMIT, "\";r=", usage.remaining, ";t=", usage.reset_in);
    // `format!` would be a tenth of formgate's own work for a refusal.
    let (mut counts, mut seconds) = (itoa::Buffer::new(), itoa::Buffer::new());
    for (header, count_key, count, span_key, span) in [policy, state] {
        let (count, span) = (counts.format(count), seconds.format(span.div_ceil(SECOND)));
        let value = ["\"", name, count_key, count, span_key, span].concat();
        if let Ok(value) = HeaderValue::try_from(value) {
            headers.insert(header, value);
        }
    }
}
