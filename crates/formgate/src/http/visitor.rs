//! What the doors that visitors reach directly have in common.

use std::net::IpAddr;

use axum::http::header::{ACCEPT, ACCEPT_LANGUAGE, CONTENT_TYPE, REFERER};
use axum::http::{HeaderMap, HeaderName};
use axum::response::Response;
use formgate_core::Submission;
use formgate_core::internal::Field;

use super::answer::Answer;
use super::pages;
use super::request::{foreign_site, header, judged_headers};
use super::visitor_address::{edge, visitor_address};
use crate::config::Form;
use crate::gate::{Arrival, Failure, Gate, Outcome};
use crate::input;
use crate::store::Door;

const IDEMPOTENCY_KEY: HeaderName = HeaderName::from_static("idempotency-key");

pub(super) fn arrival_of<'a>(
    gate: &Gate,
    form: &'a Form,
    door: Door,
    headers: &'a HeaderMap,
    peer: IpAddr,
) -> Arrival<'a> {
    let ip = visitor_address(&gate.config.server, peer, headers);
    Arrival {
        origin: foreign_site(headers),
        idempotency_key: header(headers, IDEMPOTENCY_KEY),
        edge: edge(&gate.config, form, peer, headers),
        ..Arrival::new(form, door, Some(ip), form.rules.voice(header(headers, ACCEPT_LANGUAGE)))
    }
}

pub(super) fn submission_of(
    fields: Vec<Field>,
    headers: &HeaderMap,
    ip: Option<IpAddr>,
) -> Submission {
    let mut submission = Submission::default();
    submission.fields = fields;
    submission.headers = judged_headers(headers);
    submission.ip = ip;
    submission
}

/// The headers of a request that wants a page; `None` for one that wants JSON.
pub(super) fn browser_of(headers: &HeaderMap) -> Option<&HeaderMap> {
    let wants_json = input::is_json(header(headers, CONTENT_TYPE))
        || header(headers, ACCEPT).is_some_and(|accept| accept.contains("application/json"));
    (!wants_json).then_some(headers)
}

/// Answers a `browser` with a page, and others in JSON. A confirm page posts to `confirm_action`.
pub(super) fn respond(
    gate: &Gate,
    arrival: &Arrival<'_>,
    passed: Result<Outcome, Failure>,
    browser: Option<&HeaderMap>,
    confirm_action: &str,
) -> Response {
    let (form, voice) = (arrival.form, arrival.voice);
    let answer = Answer::new(passed, form, voice);
    let mut response = match (browser, &answer.to_confirm) {
        (None, _) => answer.as_json(),
        (Some(_), Some(held)) => pages::confirm(
            &answer,
            form,
            voice,
            confirm_action,
            &gate.ticket(arrival, &held.record_id),
        ),
        (Some(request), None) => pages::answer(&answer, form, voice, header(request, REFERER)),
    };
    answer.add_headers(response.headers_mut(), form);
    response
}
