//! Cloudflare's API, as far as one zone's IP Access Rules go.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use ipnet::IpNet;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::{Mock, Seen, eventually};

pub(crate) const TOKEN: &str = "cf-hunter-two";
pub(crate) const ZONE: &str = "023e105f4ecef8ad9ca31a8372d0c353";
/// An address that the mock objects to, with a 400 that quotes it.
pub(crate) const UNWELCOME: &str = "192.0.2.99";
/// Less than is asked for, so that few rules fill several pages.
const PAGE_SIZE: usize = 20;

pub(crate) struct Zone {
    pub(crate) api: Mock,
    pub(crate) rules: Arc<Mutex<Vec<Value>>>,
}

impl Zone {
    /// The first requests get these statuses. With 200 one is served; with 0 it is carried out,
    /// but never answered.
    pub(crate) async fn start(troubles: &'static [u16]) -> Self {
        let rules = Arc::<Mutex<Vec<Value>>>::default();
        let shared = Arc::clone(&rules);
        let api = Mock::start(move |seen| {
            let trouble = troubles.get(seen.number).copied().unwrap_or(200);
            let response = match trouble {
                0 | 200 => serve(&seen, &mut shared.lock()),
                502 => (StatusCode::BAD_GATEWAY, "<html>").into_response(),
                status => error(status, 971, seen.header("authorization")),
            };
            async move { if trouble == 0 { std::future::pending().await } else { response } }
        });
        Self { api: api.await, rules }
    }

    pub(crate) fn config(&self) -> String {
        format!(
            "[cloudflare]\napi_token = '{TOKEN}'\nzone_id = '{ZONE}'\nbase_url = '{}'\n",
            self.api.url
        )
    }

    /// As the operator would in the dashboard.
    pub(crate) fn add(&self, mode: &str, address: &str, notes: &str) {
        let mut rules = self.rules.lock();
        let (id, configuration) =
            (format!("byhand{}", rules.len()), json!({"target": "ip", "value": address}));
        rules.push(json!({"id": id, "mode": mode, "configuration": configuration, "notes": notes}));
    }

    /// Sorted.
    pub(crate) fn values(&self) -> Vec<String> {
        let value = |rule: &Value| rule["configuration"]["value"].as_str().unwrap().to_owned();
        let mut values: Vec<_> = self.rules.lock().iter().map(value).collect();
        values.sort();
        values
    }

    pub(crate) async fn comes_to_hold(&self, values: &[&str]) {
        eventually(&format!("{values:?}"), || (self.values() == values).then_some(())).await;
    }

    pub(crate) fn calls(&self, method: &str) -> usize {
        self.api.seen().iter().filter(|seen| seen.method == method).count()
    }
}

fn error(status: u16, code: u32, message: &str) -> Response {
    let body =
        json!({"success": false, "errors": [{"code": code, "message": message}], "result": null});
    (StatusCode::from_u16(status).unwrap(), Json(body)).into_response()
}

fn success(result: Value, info: Value) -> Response {
    Json(json!({"success": true, "errors": [], "result": result, "result_info": info}))
        .into_response()
}

fn serve(seen: &Seen, rules: &mut Vec<Value>) -> Response {
    let rest = seen.uri.path().strip_prefix(&format!("/zones/{ZONE}/firewall/access_rules/rules"));
    let Some(rest) = rest.filter(|_| seen.header("authorization") == format!("Bearer {TOKEN}"))
    else {
        return error(403, 10_000, "Authentication error");
    };
    match (seen.method.as_str(), rest.strip_prefix('/')) {
        ("GET", None) => list(seen, rules),
        ("POST", None) if seen.header("content-type") == "application/json" => create(seen, rules),
        ("DELETE", Some(id)) => match rules.iter().position(|rule| rule["id"] == id) {
            Some(at) => success(json!({"id": rules.remove(at)["id"]}), Value::Null),
            None => error(404, 10_001, "firewallaccessrules.api.not_found"),
        },
        _ => error(405, 10_405, "Method not allowed"),
    }
}

fn list(seen: &Seen, rules: &[Value]) -> Response {
    let query: HashMap<_, _> =
        url::form_urlencoded::parse(seen.uri.query().unwrap().as_bytes()).collect();
    let [page, size] = ["page", "per_page"].map(|key| query[key].parse::<usize>().unwrap());
    if page == 0 || !(5..=1_000).contains(&size) {
        return error(400, 10_002, "firewallaccessrules.api.bad_request");
    }
    let wanted = query["notes"].to_lowercase();
    let matching = rules
        .iter()
        .filter(|rule| rule["notes"].as_str().unwrap().to_lowercase().contains(&wanted));
    let shown: Vec<_> = matching.clone().skip((page - 1) * PAGE_SIZE).take(PAGE_SIZE).collect();
    success(json!(shown), json!({"page": page, "total_count": matching.count()}))
}

fn create(seen: &Seen, rules: &mut Vec<Value>) -> Response {
    let mut rule = seen.json();
    let configuration = &mut rule["configuration"];
    let (target, value) =
        (configuration["target"].as_str().unwrap(), configuration["value"].as_str().unwrap());
    let Some(stored) = as_stored(target, value).filter(|_| value != UNWELCOME) else {
        return error(400, 10_003, &format!("firewallaccessrules.api.validation_error: {value}"));
    };
    configuration["value"] = stored.into();
    if rules.iter().any(|known| known["configuration"] == rule["configuration"]) {
        return error(400, 10_009, "firewallaccessrules.api.duplicate_of_existing");
    }
    assert_eq!(rule["mode"], "block");
    rule["id"] = format!("{:032x}", seen.number).into();
    rules.push(rule.clone());
    success(rule, Value::Null)
}

/// If the value suits the target. IPv6 is spelled out, so it differs from what was sent.
fn as_stored(target: &str, value: &str) -> Option<String> {
    let spelled = |ip: IpAddr| match ip {
        IpAddr::V4(ip) => ip.to_string(),
        IpAddr::V6(ip) => ip.segments().map(|segment| format!("{segment:04x}")).join(":"),
    };
    if target != "ip_range" {
        let ip: IpAddr = value.parse().ok()?;
        return (target == if ip.is_ipv4() { "ip" } else { "ip6" }).then(|| spelled(ip));
    }
    let range: IpNet = value.parse().ok()?;
    let fits = matches!(
        (range, range.prefix_len()),
        (IpNet::V4(_), 16 | 24) | (IpNet::V6(_), 32 | 48 | 64)
    );
    (fits && range == range.trunc())
        .then(|| format!("{}/{}", spelled(range.addr()), range.prefix_len()))
}
