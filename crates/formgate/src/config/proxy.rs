//! `[[proxy]]`: paths of an app that a form or a limiter guards.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode};

use super::Form;
use super::form::{known, parse_redirect};
use super::reader::{Item, Section};
use super::values::{parse_http_url, parse_positive_span, parse_size};
use crate::clock::MINUTE;
use crate::paths::PathPattern;

pub(crate) const USUAL_MAX_UPLOAD: usize = 10 << 20;

#[derive(Debug)]
pub(crate) struct Proxy {
    pub(crate) paths: Vec<PathPattern>,
    /// `None` guards all.
    pub(crate) methods: Option<Vec<Method>>,
    pub(crate) form: Option<Arc<Form>>,
    pub(crate) login: Option<Login>,
    pub(crate) upstream: Authority,
    /// For the app's answer to a guarded request.
    pub(crate) timeout: Duration,
    pub(crate) max_upload: usize,
    pub(crate) silent: Silent,
}

#[derive(Debug)]
pub(crate) struct Login {
    pub(crate) limiter: Arc<Form>,
    /// The app's statuses that give the attempt back.
    pub(crate) success: Vec<StatusCode>,
    pub(crate) user_field: Option<String>,
}

/// What silent spam is answered, which should be what the app answers to a success.
#[derive(Debug)]
pub(crate) struct Silent {
    pub(crate) status: StatusCode,
    pub(crate) body: Option<String>,
    pub(crate) location: Option<HeaderValue>,
}

type Forms = BTreeMap<String, Arc<Form>>;

impl Proxy {
    pub(super) fn read(section: &Section<'_>, forms: &Forms, limiters: &Forms) -> Option<Self> {
        let named = |key, table: &str, among: &Forms| {
            let names: Vec<_> = among.keys().cloned().collect();
            among.get(&section.parse(key, |name| known(table, name, &names))?).cloned()
        };
        if section.item("form").is_none() && section.item("limiter").is_none() {
            section.problem(
                "form",
                "is missing; name the form or the limiter that guards these paths",
            );
        }
        if section.elements("paths").is_empty() {
            section.problem(
                "paths",
                "needs at least one path, such as \"/contact\" or \"/api/tours/*\"",
            );
        }
        let success: Vec<_> = section.elements("success").iter().filter_map(status).collect();
        if section.item("success").is_some() && section.item("limiter").is_none() {
            section.problem("success", "means something only beside `limiter`");
        }
        let user_field = section.get("user_field");
        let methods = match section.item("methods") {
            Some(_) => section.list("methods", parse_method).into_iter().collect(),
            None => Some(vec![Method::POST, Method::PUT, Method::PATCH, Method::DELETE]),
        };
        let silent = section.section("silent");
        let location = silent.parse("location", parse_redirect);
        let usual_status = if location.is_some() { StatusCode::SEE_OTHER } else { StatusCode::OK };
        Some(Self {
            paths: section.list("paths", PathPattern::parse),
            methods,
            form: named("form", "forms", forms),
            login: named("limiter", "limiters", limiters).map(|limiter| Login {
                limiter,
                success,
                user_field,
            }),
            timeout: Duration::from_millis(
                section.parse("timeout", parse_positive_span).unwrap_or(MINUTE),
            ),
            max_upload: section.parse("max_upload", parse_size).unwrap_or(USUAL_MAX_UPLOAD),
            silent: Silent {
                status: silent.item("status").as_ref().and_then(status).unwrap_or(usual_status),
                body: silent.get("body"),
                location,
            },
            upstream: section.required("upstream")?.parse(parse_upstream)?,
        })
    }

    /// Frameworks answer `HEAD` with their `GET` handler.
    pub(crate) fn guards(&self, method: &Method) -> bool {
        let is_listed = |listed: &Method| {
            listed.as_str().eq_ignore_ascii_case(method.as_str())
                || (listed, method) == (&Method::GET, &Method::HEAD)
        };
        self.methods.as_ref().is_none_or(|methods| methods.iter().any(is_listed))
    }
}

fn status(item: &Item<'_>) -> Option<StatusCode> {
    StatusCode::from_u16(item.within(200..=599)? as u16).ok()
}

/// `*` is `None`.
fn parse_method(text: &str) -> Result<Option<Method>, String> {
    match text {
        "*" => Ok(None),
        _ => text
            .to_ascii_uppercase()
            .parse()
            .map(Some)
            .map_err(|_| format!("`{text}` is not a method or \"*\"")),
    }
}

fn parse_upstream(text: &str) -> Result<Authority, String> {
    let url = parse_http_url(text)?;
    let authority = url
        .authority()
        .parse()
        .ok()
        .filter(|_| url.scheme() == "http" && url.username().is_empty());
    authority
        .filter(|_| url.path() == "/" && url.query().is_none())
        .ok_or_else(|| "must be plain HTTP with no path, like http://127.0.0.1:3000".into())
}
