//! Vapi's API, as strict as its documentation.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{Mock, Seen, eventually};

/// What goes wrong with one request for a call.
#[derive(Clone, Copy)]
pub(crate) enum Fault {
    /// No call is placed.
    Refuses(u16),
    PlacesAndFails,
    PlacesAndHangs,
    LinesBusy,
}

pub(crate) struct Vapi {
    pub(crate) mock: Mock,
    calls: Arc<Mutex<Vec<Value>>>,
}

impl Vapi {
    pub(crate) const KEY: &str = "vapi-private-key";

    /// The first requests for a call meet `faults`.
    pub(crate) async fn start(faults: &[Fault]) -> Self {
        let calls = Arc::<Mutex<Vec<Value>>>::default();
        let faults = Arc::new(Mutex::new(VecDeque::from(faults.to_vec())));
        let placed = Arc::clone(&calls);
        let mock = Mock::start(move |seen| answer(seen, placed.clone(), faults.clone())).await;
        Self { mock, calls }
    }

    pub(crate) fn calls(&self) -> Vec<Value> {
        self.calls.lock().clone()
    }

    /// Waits until there are at least `count` calls, and gives all their numbers.
    pub(crate) async fn dialled(&self, count: usize) -> Vec<String> {
        let calls = eventually("calls", || Some(self.calls()).filter(|c| c.len() >= count)).await;
        calls.iter().map(|call| call["customer"]["number"].as_str().unwrap().into()).collect()
    }

    pub(crate) fn requests_for_calls(&self) -> usize {
        self.mock.seen().iter().filter(|seen| seen.method == "POST").count()
    }
}

async fn answer(
    seen: Seen,
    calls: Arc<Mutex<Vec<Value>>>,
    faults: Arc<Mutex<VecDeque<Fault>>>,
) -> Response {
    if seen.header("authorization") != format!("Bearer {}", Vapi::KEY) {
        return error(401, "Invalid Key");
    }
    match (seen.method.as_str(), seen.uri.path()) {
        ("POST", "/call") if is_valid(&seen) => {}
        ("POST", "/call") => return error(400, "invalid body"),
        ("GET", "/call") => return list(&seen, &calls.lock()),
        ("GET", "/assistant/assistant-1" | "/phone-number/line-1") => {
            return Json(json!({})).into_response();
        }
        _ => return error(404, "Not Found"),
    }
    let (mut call, fault) = (seen.json(), faults.lock().pop_front());
    if let Some(Fault::Refuses(status)) = fault {
        return error(status, &format!("cannot call {} now", call["customer"]["number"]));
    }
    call["id"] = format!("call-{}", seen.number).into();
    call["status"] = "queued".into();
    call["subscriptionLimits"] =
        json!({"concurrencyBlocked": matches!(fault, Some(Fault::LinesBusy))});
    calls.lock().push(call.clone());
    match fault {
        Some(Fault::PlacesAndHangs) => std::future::pending().await,
        Some(Fault::PlacesAndFails) => error(500, "Internal Server Error"),
        _ => (StatusCode::CREATED, Json(call)).into_response(),
    }
}

fn is_valid(seen: &Seen) -> bool {
    let call = seen.json();
    let has_only = |object: &Value, keys: &[&str]| {
        object.as_object().into_iter().flatten().all(|(key, _)| keys.contains(&key.as_str()))
    };
    let is_short = |name: &Value| name.as_str().is_none_or(|name| name.chars().count() <= 40);
    let digits = call["customer"]["number"].as_str().and_then(|number| number.strip_prefix('+'));
    seen.header("content-type") == "application/json"
        && has_only(
            &call,
            &["assistantId", "phoneNumberId", "customer", "name", "assistantOverrides"],
        )
        && has_only(&call["customer"], &["number", "name"])
        && has_only(&call["assistantOverrides"], &["variableValues", "maxDurationSeconds"])
        && (call["assistantId"] == "assistant-1" && call["phoneNumberId"] == "line-1")
        && (is_short(&call["name"]) && is_short(&call["customer"]["name"]))
        && digits.is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))
}

fn list(seen: &Seen, calls: &[Value]) -> Response {
    let mut query = url::form_urlencoded::parse(seen.uri.query().unwrap_or("").as_bytes());
    let is_valid = query.all(|(key, value)| match &*key {
        "assistantId" => value == "assistant-1",
        "createdAtGe" | "createdAtLe" => value.parse::<jiff::Timestamp>().is_ok(),
        "limit" => value.parse::<u32>().is_ok_and(|limit| limit <= 1_000),
        _ => false,
    });
    if is_valid { Json(calls).into_response() } else { error(400, "invalid query") }
}

fn error(status: u16, message: &str) -> Response {
    let body = Json(json!({"statusCode": status, "message": [message]}));
    let wait = (status == 429).then_some([("retry-after", "30")]);
    (StatusCode::from_u16(status).unwrap(), wait, body).into_response()
}
