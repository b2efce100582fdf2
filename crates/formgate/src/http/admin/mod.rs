//! What operators reach over HTTP: pages behind a login, and the same in JSON behind a key.

mod api;
mod dashboard;
mod parameters;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS,
};
use axum::response::{IntoResponse, Response};

pub(super) use self::api::document;
use self::parameters::Parameters;
use crate::gate::Gate;
use crate::operator::{NotDone, Operator, search};

pub(super) fn routes() -> Router<Arc<Gate>> {
    api::routes().merge(dashboard::routes())
}

fn status_of(cause: &NotDone) -> StatusCode {
    match cause {
        NotDone::NoSuchRecord => StatusCode::NOT_FOUND,
        NotDone::Wrong(_) => StatusCode::BAD_REQUEST,
        NotDone::Impossible(_) => StatusCode::CONFLICT,
        NotDone::Store(_) => StatusCode::SERVICE_UNAVAILABLE,
    }
}

async fn csv_download(
    gate: &Gate,
    operator: &Operator<'_>,
    given: &Parameters,
) -> Result<Response, NotDone> {
    let rows = operator.export(search::filter(gate, |name| given.get(name)).await?).await?;
    Ok(download(
        "submissions.csv",
        ([(CONTENT_TYPE, "text/csv; charset=utf-8")], Body::from_stream(rows)),
    ))
}

fn download(name: &str, file: impl IntoResponse) -> Response {
    let disposition = [(CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\""))];
    (disposition, [(CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff")], file)
        .into_response()
}
