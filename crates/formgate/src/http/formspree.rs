//! Formspree's conventions, so that a site can switch by changing a URL.

use axum::Json;
use axum::http::{HeaderMap, HeaderName};
use axum::response::{IntoResponse, Response};
use formgate_core::internal::Field;
use serde_json::json;
use url::Url;

use super::answer::Answer;
use crate::config::Form;
use crate::input::NEXT_FIELD;

/// Where the post asks to be sent on to. Anyone can write that, so the form must name the site.
pub(super) fn next_page(form: &Form, fields: &[Field]) -> Option<String> {
    let asked = fields.iter().find(|field| field.name == NEXT_FIELD)?.value.trim();
    if asked.is_empty() || form.origins.is_empty() || form.origins.iter().any(|site| site == "*") {
        return None;
    }
    // After a confirm or an error page the `Referer` is ours, so it cannot serve as the base.
    let home = form.origins.iter().find(|site| !site.contains('*'));
    let home = home.and_then(|site| Url::parse(site).ok());
    let url = Url::options().base_url(home.as_ref()).parse(asked).ok()?;
    let is_own = matches!(url.scheme(), "http" | "https")
        && form.allows_origin(&url.origin().ascii_serialization());
    is_own.then(|| url.into())
}

pub(super) fn is_its_client(headers: &HeaderMap) -> bool {
    headers.contains_key(const { HeaderName::from_static("formspree-client") })
}

/// Its client takes any `errors`, even an empty list, for a failure, and shows only what is in
/// that list. It knows a success by `next`.
pub(super) fn respond(answer: &Answer, form: &Form) -> Response {
    let mut body = json!(answer);
    if let Some(members) = body.as_object_mut() {
        if answer.ok {
            members.remove("errors");
            members.entry("next").or_insert(json!(""));
        } else {
            members.insert("error".into(), json!(answer.message));
            if answer.errors.is_empty() {
                members.remove("errors");
            }
        }
    }
    let mut response = (answer.status, Json(body)).into_response();
    answer.add_headers(response.headers_mut(), form);
    response
}
