//! `/f/{form}`: the door for browsers.

use std::net::IpAddr;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use formgate_core::Submission;

use super::answer::Answer;
use super::api::{Problem, ProblemDetails};
use super::request::{header, read_body};
use super::visitor::{arrival_of, browser_of, respond, submission_of};
use super::{cors, formspree, token};
use crate::config::{Config, Form, Server};
use crate::gate::{Arrival, Gate};
use crate::input::{self, Unreadable};
use crate::store::Door;

/// The confirm page posts to the form's own address, which holds behind any proxy.
const CONFIRM_ACTION: &str = "?confirm";

#[derive(utoipa::OpenApi)]
#[openapi(paths(post, token::token))]
pub(super) struct Api;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Post,
    Token,
    Hint,
}

pub(super) fn addressed_by<'a>(config: &'a Config, path: &str) -> Option<(&'a Form, Route)> {
    let own = path.strip_prefix(config.server.prefix.as_str());
    let named = own.and_then(|own| own.strip_prefix("/f/")).and_then(|rest| {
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
    let arrival = arrival_of(gate, form, Door::Form, headers, peer);
    let mut response = match (&request.method, route) {
        (&Method::OPTIONS, _) => cors::preflight(form, headers),
        (&Method::POST, Route::Post) => post(gate, &arrival, &request, body).await,
        (&Method::GET, Route::Token | Route::Hint) => match gate.admit_visit(&arrival).await {
            Err(refused) => respond(gate, &arrival, Ok(*refused), None, CONFIRM_ACTION),
            Ok(()) if route == Route::Hint => token::hint(&request),
            Ok(()) => Box::pin(token::token(gate, &arrival, &request)).await,
        },
        (_, Route::Post) => wrong_method("POST, OPTIONS"),
        _ => wrong_method("GET, OPTIONS"),
    };
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    cors::allow_reading(form, headers, response.headers_mut());
    response
}

/// Posts a form.
///
/// A JSON body or `Accept: application/json` gets JSON; others get a page or a redirect.
#[utoipa::path(
    post,
    path = "/f/{form}",
    operation_id = "post_form",
    params(("form" = String, Path, example = "contact")),
    request_body(content(
        (Object = "application/json", example = json!({"email": "anna@example.org", "message": "Are you open on Saturday?"})),
        (Object = "application/x-www-form-urlencoded"),
        (Object = "multipart/form-data"),
    )),
    responses(
        (status = 303, description = "To the form's `redirect`"),
        (status = "default", description = "`ok` for a success, and for silent spam", content(
            (Answer = "application/json"),
            (String = "text/html"),
            (ProblemDetails = "application/problem+json"),
        )),
    ),
)]
async fn post(gate: &Gate, arrival: &Arrival<'_>, request: &Parts, body: Body) -> Response {
    let read = read(&gate.config.server, &request.headers, body, arrival.ip);
    let passed = if request.uri.query() == Some(&CONFIRM_ACTION[1..]) {
        Box::pin(gate.confirm(arrival, read)).await
    } else {
        gate.pass(arrival, read).await
    };
    if formspree::is_its_client(&request.headers) {
        return formspree::respond(&Answer::new(passed, arrival.form, arrival.voice), arrival.form);
    }
    respond(gate, arrival, passed, browser_of(&request.headers), CONFIRM_ACTION)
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
    Ok(submission_of(decoded.fields, headers, ip))
}
