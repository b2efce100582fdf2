//! A guarded request: through the gate, then through the login's limiter, then to the app.

use std::net::IpAddr;

use axum::body::{Body, HttpBody as _};
use axum::extract::Request;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use formgate_core::Verdict;
use formgate_core::internal::{Field, FieldKind};

use super::ProxyDoor;
use super::replies::Kept;
use super::upstream::{self, Down};
use crate::config::{Form, Proxy};
use crate::gate::{Arrival, Failure, Gate, Outcome, Reply};
use crate::http::answer::{add_rate_headers, add_verdict_headers};
use crate::http::posted::{Posted, URLENCODED, urlencoded};
use crate::http::visitor::{arrival_of, browser_of, respond, submission_of};
use crate::store::Door;

/// Added to the app's URL by the confirm page.
const CONFIRM_MARK: &str = "_fg_confirm";

/// A guarded request on its way.
struct Guarded<'a> {
    gate: &'a Gate,
    route: &'a Proxy,
    request: Parts,
    peer: IpAddr,
    posted: Posted,
}

impl ProxyDoor {
    pub(super) async fn guard(
        &self,
        gate: &Gate,
        route: &Proxy,
        request: Request,
        peer: IpAddr,
    ) -> Response {
        let (request, body) = request.into_parts();
        let mut guarded = Guarded { gate, route, request, peer, posted: Posted::default() };
        let Some(form) = &route.form else {
            let read =
                Posted::read(&gate.config.server, route.max_upload, &guarded.request, body).await;
            return match (read, &route.login) {
                (Err(cause), Some(login)) => {
                    guarded.answer(&login.limiter, Err(Failure::Unreadable(cause)))
                }
                (read, _) => {
                    guarded.posted = read.unwrap_or_default();
                    self.forward(&guarded, None).await.0
                }
            };
        };

        let outcome = match guarded.pass(form, body).await {
            Ok(outcome) if outcome.reply == Reply::Success => outcome,
            refused => return guarded.answer(form, refused),
        };
        let rate = outcome.rate;
        let mut response = match (&outcome.verdict.id, outcome.verdict.decision.is_accepted()) {
            (Some(id), true) => {
                let mut kept = self.replies.of(id, outcome.is_repeat).await;
                if let Kept::Unsent = *kept {
                    let (response, has_reached_app) =
                        self.forward(&guarded, Some(&outcome.verdict)).await;
                    *kept = if has_reached_app { Kept::Lost } else { Kept::Unsent };
                    if has_reached_app { kept.note(response).await } else { response }
                } else {
                    kept.again().unwrap_or_else(|| guarded.silence(form, outcome))
                }
            }
            _ => guarded.silence(form, outcome),
        };
        if !response.headers().contains_key("ratelimit") {
            add_rate_headers(response.headers_mut(), &form.name, rate);
        }
        response
    }

    /// Gives the answer, and whether the app may have got the request.
    async fn forward(&self, guarded: &Guarded<'_>, verdict: Option<&Verdict>) -> (Response, bool) {
        let Guarded { gate, route, .. } = guarded;
        let mut attempt = None;
        if let Some(login) = &route.login {
            let arrival = guarded.arrival(&login.limiter, Door::Limiter);
            let hit = gate
                .hit_by_fields(&arrival, &guarded.posted.fields, login.user_field.as_deref())
                .await;
            match hit {
                Ok((sender, outcome)) if outcome.reply == Reply::Success => {
                    attempt = Some((login, arrival, sender))
                }
                refused => {
                    return (
                        guarded.answer(&login.limiter, refused.map(|(_, outcome)| outcome)),
                        false,
                    );
                }
            }
        }

        let sent = tokio::time::timeout(
            route.timeout,
            self.upstream.send(route, guarded.for_app(verdict)),
        )
        .await;
        let sent = sent.unwrap_or_else(|_| {
            Err(Down { was_reached: true, cause: format!("no answer within {:?}", route.timeout) })
        });
        let has_reached_app = sent.as_ref().map_or_else(|down| down.was_reached, |_| true);
        if let Some((login, arrival, sender)) = attempt {
            let has_succeeded =
                sent.as_ref().is_ok_and(|answer| login.success.contains(&answer.status()));
            if has_succeeded || !has_reached_app {
                gate.give_hit_back(&arrival, &sender, has_succeeded).await;
            }
        }
        if let (Err(_), Some(id)) = (&sent, verdict.and_then(|verdict| verdict.id.as_deref())) {
            tracing::error!(id, "the app did not take a submission; it is among the records");
        }
        (sent.unwrap_or_else(|down| down.response()), has_reached_app)
    }
}

impl Guarded<'_> {
    fn arrival<'s>(&'s self, form: &'s Form, door: Door) -> Arrival<'s> {
        // An `Idempotency-Key` is meant for the app.
        Arrival {
            idempotency_key: None,
            ..arrival_of(self.gate, form, door, &self.request.headers, self.peer)
        }
    }

    async fn pass(&mut self, form: &Form, body: Body) -> Result<Outcome, Failure> {
        let carries_form =
            matches!(self.request.method, Method::POST | Method::PUT | Method::PATCH);
        let door = if carries_form || !body.is_end_stream() { Door::Proxy } else { Door::Visit };
        let arrival = self.arrival(form, door);
        let mut posted = Posted::default();
        let read = async {
            posted =
                Posted::read(&self.gate.config.server, self.route.max_upload, &self.request, body)
                    .await?;
            let fields = if door == Door::Visit { Vec::new() } else { posted.fields.clone() };
            Ok(submission_of(fields, &self.request.headers, arrival.ip))
        };
        let Some(own_target) = self.target_without_mark() else {
            let passed = self.gate.pass(&arrival, read).await;
            self.posted = posted;
            return passed;
        };

        // The app gets the post that was held, as its page would have sent it.
        let outcome = self.gate.confirm(&arrival, read).await?;
        self.posted = Posted {
            bytes: urlencoded(&outcome.fields),
            fields: outcome.fields.clone(),
            has_uploads: false,
        };
        self.request.headers.insert(CONTENT_TYPE, HeaderValue::from_static(URLENCODED));
        if outcome.reply == Reply::Success {
            self.request.uri = own_target.parse().map_err(|_| Failure::BadTicket)?;
        }
        Ok(outcome)
    }

    /// The path and query that were posted to at first, if this comes from the confirm page.
    fn target_without_mark(&self) -> Option<String> {
        let target = self.request.uri.path_and_query()?.as_str();
        Some(target.strip_suffix(CONFIRM_MARK)?.strip_suffix(['?', '&'])?.to_owned())
    }

    fn for_app(&self, verdict: Option<&Verdict>) -> Request {
        let request =
            Request::from_parts(self.request.clone(), Body::from(Bytes::clone(&self.posted.bytes)));
        let mut request = upstream::addressed(&self.gate.config.server, request, self.peer);
        let headers = request.headers_mut();
        if !self.posted.bytes.is_empty() || headers.contains_key(CONTENT_LENGTH) {
            headers.insert(CONTENT_LENGTH, self.posted.bytes.len().into());
        }
        if let Some(verdict) = verdict {
            add_verdict_headers(headers, verdict);
        }
        request
    }

    /// The gate's own answer.
    fn answer(&self, form: &Form, mut passed: Result<Outcome, Failure>) -> Response {
        // Secrets and files are not kept, so no page of ours could send such a post on.
        let is_secret = |field: &Field| form.rules.kind_of(&field.name) == FieldKind::Secret;
        if let Ok(outcome) = &mut passed
            && (self.posted.has_uploads || self.posted.fields.iter().any(is_secret))
            && outcome.reply != Reply::Success
        {
            outcome.fields.clear();
            outcome.verdict.id = None;
        }
        let confirm_action = match (self.request.uri.query(), self.target_without_mark()) {
            (Some(query), Some(_)) => format!("?{query}"),
            (Some(query), None) => format!("?{query}&{CONFIRM_MARK}"),
            (None, _) => format!("?{CONFIRM_MARK}"),
        };
        let browser = browser_of(&self.request.headers);
        respond(self.gate, &self.arrival(form, Door::Proxy), passed, browser, &confirm_action)
    }

    /// What stands for the app's success where the app is not asked.
    fn silence(&self, form: &Form, outcome: Outcome) -> Response {
        let silent = &self.route.silent;
        let mut response = match &silent.body {
            Some(body) if body.trim_start().starts_with(['{', '[']) => {
                ([(CONTENT_TYPE, "application/json")], body.clone()).into_response()
            }
            Some(body) => {
                ([(CONTENT_TYPE, "text/html; charset=utf-8")], body.clone()).into_response()
            }
            None if silent.status == StatusCode::OK => return self.answer(form, Ok(outcome)),
            None => ().into_response(),
        };
        *response.status_mut() = silent.status;
        response.headers_mut().extend(silent.location.clone().map(|target| (LOCATION, target)));
        response
    }
}
