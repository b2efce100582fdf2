//! `/admin/api`: what the dashboard shows and does, in JSON behind `admin_keys`.

mod lists;
mod outbox;
mod people;
mod records;
mod reports;

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::routing::{delete, get, post, put};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use utoipa::OpenApi as _;
use utoipa::openapi::OpenApi;

use super::{Parameters, status_of};
use crate::gate::Gate;
use crate::http::api::{Problem, bears_one_of};
use crate::http::request::read_body;
use crate::operator::{NotDone, Operator};

pub(super) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/admin/api/overview", get(reports::overview))
        .route("/admin/api/records", get(records::search))
        .route("/admin/api/records", post(records::act_on_all))
        .route("/admin/api/records.csv", get(records::export))
        .route("/admin/api/records/{id}", get(records::record))
        .route("/admin/api/records/{id}", delete(records::erase))
        .route("/admin/api/records/{id}/label", put(records::mark))
        .route("/admin/api/records/{id}/label", delete(records::unmark))
        .route("/admin/api/records/{id}/release", post(records::release))
        .route("/admin/api/lists/{list}", get(lists::entries))
        .route("/admin/api/lists/{list}", post(lists::add))
        .route("/admin/api/lists/{list}", delete(lists::remove))
        .route("/admin/api/limited", get(lists::limited))
        .route("/admin/api/limited", delete(lists::reset))
        .route("/admin/api/deliveries", get(outbox::troubles))
        .route("/admin/api/deliveries/{id}/retry", post(outbox::retry))
        .route("/admin/api/deliveries/{id}/discard", post(outbox::discard))
        .route("/admin/api/drafts", get(outbox::drafts))
        .route("/admin/api/drafts/{id}/approve", post(outbox::approve_draft))
        .route("/admin/api/drafts/{id}/discard", post(outbox::discard_draft))
        .route("/admin/api/people/export", post(people::export))
        .route("/admin/api/people/erase", post(people::erase))
        .route("/admin/api/actions", get(reports::actions))
        .route("/admin/api/security-log", get(reports::security_log))
        .route("/admin/api/counters/{name}", put(reports::set_counter))
        .route("/admin/api/forms/{name}/test", post(reports::try_out))
        .route("/admin/api/forms/{name}/snippet", get(reports::snippet))
}

pub(in crate::http) fn document() -> OpenApi {
    let others = [
        lists::Api::openapi(),
        outbox::Api::openapi(),
        people::Api::openapi(),
        reports::Api::openapi(),
    ];
    others.into_iter().fold(records::Api::openapi(), OpenApi::merge_from)
}

impl From<NotDone> for Problem {
    fn from(cause: NotDone) -> Self {
        Self::new(status_of(&cause), cause.to_string())
    }
}

/// A request that carries one of `admin_keys`.
struct Call {
    gate: Arc<Gate>,
    /// Which of them, counted from 1, for the operators' log.
    key: usize,
    query: Parameters,
    body: Bytes,
}

impl FromRequest<Arc<Gate>> for Call {
    type Rejection = Problem;

    async fn from_request(request: Request, gate: &Arc<Gate>) -> Result<Self, Problem> {
        let server = &gate.config.server;
        let key = server.admin_keys.chunks(1).position(|key| bears_one_of(request.headers(), key));
        let detail = "send `Authorization: Bearer KEY` with one of the config's admin_keys";
        let key = key.ok_or_else(|| Problem::new(StatusCode::UNAUTHORIZED, detail))? + 1;
        let query = Parameters::parse(request.uri().query().unwrap_or_default().as_bytes());
        let body =
            read_body(request.into_body(), server).await.map_err(|cause| Problem::from(&cause))?;
        Ok(Self { gate: Arc::clone(gate), key, query, body })
    }
}

impl Call {
    fn operator(&self) -> Operator<'_> {
        Operator::of(&self.gate, format!("admin key {}", self.key))
    }

    fn json<T: DeserializeOwned>(&self) -> Result<T, Problem> {
        serde_json::from_slice(&self.body).map_err(|error| {
            Problem::new(StatusCode::BAD_REQUEST, format!("the JSON does not fit: {error}"))
        })
    }

    /// Puts an action into effect before it is acknowledged.
    async fn done(&self) -> Result<StatusCode, Problem> {
        self.gate.follow_store().await.map_err(NotDone::Store)?;
        Ok(StatusCode::NO_CONTENT)
    }
}
