//! The pages that a visitor sees after posting without a script.

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, LOCATION, X_CONTENT_TYPE_OPTIONS};
use axum::response::{IntoResponse, Response};
use formgate_core::internal::{FieldKind, Voice};

use super::answer::Answer;
use super::request::site_of;
use crate::config::Form;

/// The pages carry their style, and load nothing from elsewhere.
const POLICY: &str =
    "default-src 'self'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'";

#[derive(Template)]
#[template(path = "answer.html")]
struct AnswerPage<'a> {
    voice: Voice<'a>,
    title: &'a str,
    answer: &'a Answer,
    /// Errors that belong to no input on this page.
    general_errors: Vec<&'a str>,
    inputs: Vec<Input<'a>>,
    can_resend: bool,
    /// Only the site's own page has the captcha's widget.
    needs_captcha: bool,
    back_link: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct ConfirmPage<'a> {
    voice: Voice<'a>,
    note: Option<&'a str>,
    inputs: Vec<Input<'a>>,
    action: &'a str,
    ticket: &'a str,
}

struct Input<'a> {
    name: &'a str,
    value: &'a str,
    /// The `type` of an `<input>`, or `textarea`.
    control: &'static str,
    /// The error, or else the hint.
    note: Option<String>,
    is_wrong: bool,
}

pub(super) fn answer(
    answer: &Answer,
    form: &Form,
    voice: Voice<'_>,
    referer: Option<&str>,
) -> Response {
    if let Some(target) = &answer.next {
        return (StatusCode::SEE_OTHER, [(LOCATION, target.clone())]).into_response();
    }
    let inputs = if answer.ok { Vec::new() } else { inputs(answer, form, voice) };
    let title = match answer.status {
        StatusCode::OK => "title_success",
        StatusCode::BAD_REQUEST if !answer.errors.is_empty() && !inputs.is_empty() => {
            "title_invalid"
        }
        StatusCode::TOO_MANY_REQUESTS => "title_limited",
        _ => "title_refused",
    };
    let is_shown = |name: &str| inputs.iter().any(|input| input.name == name);
    let general =
        answer.errors.iter().filter(|error| !error.field.as_deref().is_some_and(is_shown));
    let needs_captcha = answer.errors.iter().any(|error| error.code.starts_with("captcha."));
    let page = AnswerPage {
        voice,
        title: voice.say(title),
        answer,
        general_errors: general
            .map(|error| &*error.message)
            .filter(|&text| text != answer.message)
            .collect(),
        can_resend: answer.status != StatusCode::FORBIDDEN && !needs_captcha,
        needs_captcha,
        inputs,
        back_link: referer.filter(|url| answer.ok && is_page_of_site(url, form)),
    };
    html(answer.status, &page)
}

pub(super) fn confirm(
    answer: &Answer,
    form: &Form,
    voice: Voice<'_>,
    action: &str,
    ticket: &str,
) -> Response {
    let mut inputs = inputs(answer, form, voice);
    inputs.retain(|input| input.control != "hidden" && !input.value.is_empty());
    let came_too_soon = answer.to_confirm.as_ref().is_some_and(|held| held.came_too_soon);
    let note = came_too_soon.then_some(answer.message.as_str());
    let status = if came_too_soon { answer.status } else { StatusCode::OK };
    html(status, &ConfirmPage { voice, note, inputs, action, ticket })
}

/// The `Referer` of a corrected post is the form's own address, which only takes posts.
fn is_page_of_site(url: &str, form: &Form) -> bool {
    let is_web = url.starts_with("https://") || url.starts_with("http://");
    let mut own_paths = form.path.iter().cloned().chain([format!("/f/{}", form.name)]);
    let is_form = own_paths.any(|path| url.trim_end_matches("?confirm").ends_with(&path));
    is_web && !is_form && site_of(None, Some(url)).is_some_and(|site| form.allows_origin(site))
}

pub(super) fn html(status: StatusCode, page: &impl Template) -> Response {
    let headers = [
        (CONTENT_TYPE, "text/html; charset=utf-8"),
        (CONTENT_SECURITY_POLICY, POLICY),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (status, headers, page.render().expect("pages are written to memory")).into_response()
}

/// The form again, with what the visitor typed and any field that is missing.
fn inputs<'a>(answer: &'a Answer, form: &Form, voice: Voice<'_>) -> Vec<Input<'a>> {
    let typed = answer.fields.iter().map(|field| (field.name.as_str(), field.value.as_str()));
    let wanted = answer.errors.iter().filter(|error| error.code.starts_with("field."));
    let missing = wanted.filter_map(|error| error.field.as_deref());
    let missing = missing.filter(|name| !answer.fields.iter().any(|field| field.name == *name));
    let all = typed
        .chain(missing.map(|name| (name, "")))
        .filter(|(name, _)| !form.rules.is_honeypot(name));
    let input = |(name, value): (&'a str, &'a str)| {
        let error = answer.errors.iter().find(|error| error.field.as_deref() == Some(name));
        let hint = || Some(voice.say_with("hint", "suggestion", answer.hints.get(name)?));
        let control = match form.rules.kind_of(name) {
            _ if value.contains('\n') => "textarea",
            FieldKind::Text if value.len() > 24 || error.is_some() => "textarea",
            FieldKind::Phone => "tel",
            FieldKind::Secret => "password",
            FieldKind::Text
            | FieldKind::Name
            | FieldKind::Email
            | FieldKind::Url
            | FieldKind::User => "text",
            _ if error.is_some() => "text",
            _ => "hidden",
        };
        let note = error.map(|error| error.message.clone()).or_else(hint);
        Input { name, value, control, note, is_wrong: error.is_some() }
    };
    all.map(input).collect()
}
