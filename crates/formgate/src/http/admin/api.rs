//! `/admin/api`: actions on records, behind `admin_keys`.

use std::sync::Arc;

use axum::extract::{Path, Request, State};
use axum::http::StatusCode;
use axum::routing::{get, post, put};
use axum::{Json, Router};
use serde::Deserialize;

use crate::gate::Gate;
use crate::http::api::{AdminKey, Problem};
use crate::http::request::read_body;
use crate::operator::{self, NotDone};
use crate::store::{Label, Record};

pub(in crate::http) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/admin/api/records/{id}", get(record).delete(erase))
        .route("/admin/api/records/{id}/label", put(mark).delete(unmark))
        .route("/admin/api/records/{id}/release", post(release))
        .merge(super::people::routes())
}

impl From<NotDone> for Problem {
    fn from(cause: NotDone) -> Self {
        let status = match cause {
            NotDone::NoSuchRecord => StatusCode::NOT_FOUND,
            NotDone::Impossible(_) => StatusCode::CONFLICT,
            NotDone::Store(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, cause.to_string())
    }
}

async fn record(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    Path(id): Path<String>,
) -> Result<Json<Record>, Problem> {
    let record =
        gate.services.store.record(&id.to_ascii_uppercase()).await.map_err(NotDone::Store)?;
    Ok(Json(record.ok_or(NotDone::NoSuchRecord)?))
}

#[derive(Deserialize)]
struct Marking {
    label: Label,
}

async fn mark(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    Path(id): Path<String>,
    request: Request,
) -> Result<StatusCode, Problem> {
    let body = read_body(request.into_body(), &gate.config.server)
        .await
        .map_err(|cause| Problem::from(&cause))?;
    let wrong =
        |_| Problem::new(StatusCode::BAD_REQUEST, r#"send {"label": "spam"} or {"label": "ham"}"#);
    let Marking { label } = serde_json::from_slice(&body).map_err(wrong)?;
    operator::mark(&gate.services.store, &id, label).await?;
    once_learned(&gate).await
}

async fn unmark(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    operator::unmark(&gate.services.store, &id).await?;
    once_learned(&gate).await
}

async fn release(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    operator::release(&gate.config, &gate.services.store, &id).await?;
    gate.services.new_deliveries.send_replace(());
    once_learned(&gate).await
}

async fn erase(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    operator::erase(&gate.services.store, &id).await?;
    once_learned(&gate).await
}

async fn once_learned(gate: &Gate) -> Result<StatusCode, Problem> {
    gate.sync_lessons().await.map_err(NotDone::Store)?;
    Ok(StatusCode::NO_CONTENT)
}
