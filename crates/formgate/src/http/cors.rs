//! Lets the scripts of a form's sites post to it and read the answer.

use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS, ORIGIN,
    VARY,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use super::api::Problem;
use super::request::header;
use crate::config::{Form, origin_is_among};

pub(super) fn preflight(form: &Form, request: &HeaderMap) -> Response {
    preflight_among(&form.origins, request)
}

pub(super) fn preflight_among(origins: &[String], request: &HeaderMap) -> Response {
    if header(request, ORIGIN).is_some_and(|origin| !origin_is_among(origins, origin)) {
        return Problem::new(StatusCode::FORBIDDEN, "this origin is not among the allowed origins")
            .into_response();
    }
    let allowed = [(ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"), (ACCESS_CONTROL_MAX_AGE, "7200")];
    let mut response = (StatusCode::NO_CONTENT, allowed).into_response();
    // No header gives a visitor any right here, so a site may send whichever it likes.
    let asked = request.get(ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    response.headers_mut().extend(asked.map(|names| (ACCESS_CONTROL_ALLOW_HEADERS, names)));
    response
}

pub(super) fn allow_reading(form: &Form, request: &HeaderMap, response: &mut HeaderMap) {
    allow_reading_among(&form.origins, request, response);
}

pub(super) fn allow_reading_among(
    origins: &[String],
    request: &HeaderMap,
    response: &mut HeaderMap,
) {
    let Some(origin) = request.get(ORIGIN) else { return };
    response.insert(VARY, HeaderValue::from_static("Origin"));
    if origin.to_str().is_ok_and(|origin| origin_is_among(origins, origin)) {
        let exposed = HeaderValue::from_static("Retry-After, RateLimit, RateLimit-Policy");
        response.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
        response.insert(ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
}
