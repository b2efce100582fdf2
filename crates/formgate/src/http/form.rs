//! `POST /f/{form}`: the door for browsers.

use std::net::IpAddr;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{ACCEPT, ACCEPT_LANGUAGE, ALLOW, CONTENT_TYPE, REFERER};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use formgate_core::Submission;

use super::answer::Answer;
use super::api::Problem;
use super::request::{foreign_site, header, judged_headers, read_body};
use super::visitor_address::visitor_address;
use super::{cors, pages};
use crate::config::{Config, Form, Server};
use crate::gate::{Arrival, Gate};
use crate::input::{self, Unreadable};
use crate::store::Door;

pub(super) fn addressed_by<'a>(config: &'a Config, path: &str) -> Option<&'a Form> {
    let named =
        path.strip_prefix("/f/").and_then(|name| config.forms.get(name.trim_end_matches('/')));
    let form =
        named.or_else(|| config.forms.values().find(|form| form.path.as_deref() == Some(path)));
    form.map(|form| &**form)
}

pub(super) async fn handle(gate: &Gate, form: &Form, request: Request, peer: IpAddr) -> Response {
    let (parts, body) = request.into_parts();
    let mut response = match parts.method {
        Method::POST => post(gate, form, &parts.headers, body, peer).await,
        Method::OPTIONS => cors::preflight(form, &parts.headers),
        _ => {
            let problem =
                Problem::new(StatusCode::METHOD_NOT_ALLOWED, "send the form with method=\"post\"");
            ([(ALLOW, "POST, OPTIONS")], problem).into_response()
        }
    };
    cors::allow_reading(form, &parts.headers, response.headers_mut());
    response
}

async fn post(gate: &Gate, form: &Form, headers: &HeaderMap, body: Body, peer: IpAddr) -> Response {
    let server = &gate.config.server;
    let ip = visitor_address(server, peer, headers);
    let arrival = Arrival {
        form,
        door: Door::Form,
        ip: Some(ip),
        origin: foreign_site(headers),
        idempotency_key: header(headers, "idempotency-key"),
        voice: form.rules.voice(header(headers, ACCEPT_LANGUAGE)),
    };
    let passed = gate.pass(&arrival, read(server, headers, body, ip)).await;
    let answer = Answer::new(passed, arrival.voice);

    let wants_json = input::is_json(header(headers, CONTENT_TYPE))
        || header(headers, ACCEPT).is_some_and(|accept| accept.contains("application/json"));
    let mut response = if wants_json {
        answer.as_json()
    } else {
        pages::answer(&answer, form, arrival.voice, header(headers, REFERER))
    };
    answer.add_headers(response.headers_mut(), form);
    response
}

async fn read(
    server: &Server,
    headers: &HeaderMap,
    body: Body,
    ip: IpAddr,
) -> Result<Submission, Unreadable> {
    let bytes = read_body(body, server).await?;
    let decoded = input::decode(header(headers, CONTENT_TYPE), bytes, &server.body).await?;
    if let Some(field) = decoded.uploads.into_iter().next() {
        return Err(Unreadable::Upload { field });
    }
    let mut submission = Submission::default();
    submission.fields = decoded.fields;
    submission.headers = judged_headers(headers);
    submission.ip = Some(ip);
    Ok(submission)
}
