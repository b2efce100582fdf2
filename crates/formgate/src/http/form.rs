//! `/f/{form}`: the door for browsers.

use std::net::IpAddr;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{ACCEPT, ACCEPT_LANGUAGE, ALLOW, CACHE_CONTROL, CONTENT_TYPE, REFERER};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use formgate_core::Submission;

use super::answer::Answer;
use super::api::Problem;
use super::request::{foreign_site, header, judged_headers, read_body};
use super::visitor_address::{edge, visitor_address};
use super::{cors, pages, token};
use crate::config::{Config, Form, Server};
use crate::gate::{Arrival, Failure, Gate, Outcome};
use crate::input::{self, Unreadable};
use crate::store::Door;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Post,
    Token,
    Hint,
}

pub(super) fn addressed_by<'a>(config: &'a Config, path: &str) -> Option<(&'a Form, Route)> {
    let named = path.strip_prefix("/f/").and_then(|rest| {
        let (name, route) = match rest.split_once('/').unwrap_or((rest, "")) {
            (name, "") => (name, Route::Post),
            (name, "token") => (name, Route::Token),
            (name, "hint") => (name, Route::Hint),
            _ => return None,
        };
        Some((&**config.forms.get(name)?, route))
    });
    named.or_else(|| {
        let form = config.forms.values().find(|form| form.path.as_deref() == Some(path))?;
        Some((&**form, Route::Post))
    })
}

pub(super) async fn handle(
    gate: &Gate,
    (form, route): (&Form, Route),
    request: Request,
    peer: IpAddr,
) -> Response {
    let (request, body) = request.into_parts();
    let headers = &request.headers;
    let arrival = Arrival {
        form,
        door: Door::Form,
        ip: Some(visitor_address(&gate.config.server, peer, headers)),
        origin: foreign_site(headers),
        idempotency_key: header(headers, "idempotency-key"),
        edge: edge(&gate.config, form, peer, headers),
        voice: form.rules.voice(header(headers, ACCEPT_LANGUAGE)),
    };
    let mut response = match (&request.method, route) {
        (&Method::OPTIONS, _) => cors::preflight(form, headers),
        (&Method::POST, Route::Post) => post(gate, &arrival, &request, body).await,
        (&Method::GET, Route::Token | Route::Hint) => match gate.admit_visit(&arrival).await {
            Err(refused) => respond(gate, &arrival, Ok(*refused), None),
            Ok(()) if route == Route::Hint => token::hint(&request),
            Ok(()) => token::token(gate, &arrival, &request).await,
        },
        (_, Route::Post) => wrong_method("POST, OPTIONS"),
        _ => wrong_method("GET, OPTIONS"),
    };
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    cors::allow_reading(form, headers, response.headers_mut());
    response
}

async fn post(gate: &Gate, arrival: &Arrival<'_>, request: &Parts, body: Body) -> Response {
    let headers = &request.headers;
    let read = read(&gate.config.server, headers, body, arrival.ip);
    // The confirm page posts to the form's own address, which holds behind any proxy.
    let passed = if request.uri.query() == Some("confirm") {
        Box::pin(confirm(gate, arrival, read)).await
    } else {
        gate.pass(arrival, read).await
    };
    let wants_json = input::is_json(header(headers, CONTENT_TYPE))
        || header(headers, ACCEPT).is_some_and(|accept| accept.contains("application/json"));
    respond(gate, arrival, passed, Some(headers).filter(|_| !wants_json))
}

async fn confirm(
    gate: &Gate,
    arrival: &Arrival<'_>,
    read: impl Future<Output = Result<Submission, Unreadable>>,
) -> Result<Outcome, Failure> {
    if let Err(refused) = gate.admit_visit(arrival).await {
        return Ok(*refused);
    }
    let fields = read.await.map_err(Failure::Unreadable)?.fields;
    let ticket = fields.iter().find(|field| field.name == "ticket").ok_or(Failure::BadTicket)?;
    gate.confirm(arrival, &ticket.value).await
}

/// Answers with a page if the browser's request is given, else in JSON.
fn respond(
    gate: &Gate,
    arrival: &Arrival<'_>,
    passed: Result<Outcome, Failure>,
    browser: Option<&HeaderMap>,
) -> Response {
    let (form, voice) = (arrival.form, arrival.voice);
    let answer = Answer::new(passed, form, voice);
    let mut response = match (browser, &answer.to_confirm) {
        (None, _) => answer.as_json(),
        (Some(_), Some(held)) => {
            pages::confirm(&answer, form, voice, &gate.ticket(form, &held.record_id))
        }
        (Some(request), None) => pages::answer(&answer, form, voice, header(request, REFERER)),
    };
    answer.add_headers(response.headers_mut(), form);
    response
}

fn wrong_method(allowed: &'static str) -> Response {
    let problem =
        Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("this route takes {allowed}"));
    ([(ALLOW, allowed)], problem).into_response()
}

async fn read(
    server: &Server,
    headers: &HeaderMap,
    body: Body,
    ip: Option<IpAddr>,
) -> Result<Submission, Unreadable> {
    let bytes = read_body(body, server).await?;
    let decoded = input::decode(header(headers, CONTENT_TYPE), bytes, &server.body).await?;
    if let Some(field) = decoded.uploads.into_iter().next() {
        return Err(Unreadable::Upload { field });
    }
    let mut submission = Submission::default();
    submission.fields = decoded.fields;
    submission.headers = judged_headers(headers);
    submission.ip = ip;
    Ok(submission)
}
