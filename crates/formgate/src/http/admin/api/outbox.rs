//! Deliveries that went wrong, and abuse reports that wait for approval.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use serde_json::{Value, json};

use super::Call;
use crate::clock::rfc3339;
use crate::http::api::Problem;
use crate::operator::outbox::{self, Troubles};
use crate::outbox::abuse::drafts::Draft;

#[derive(utoipa::OpenApi)]
#[openapi(paths(troubles, retry, discard, drafts, approve_draft, discard_draft))]
pub(super) struct Api;

/// Gives the deliveries that wait for a decision, and some that are still `retrying`.
#[utoipa::path(
    get,
    path = "/admin/api/deliveries",
    operation_id = "deliveries",
    security(("admin_key" = [])),
    params(("before" = Option<String>, Query)),
    responses((status = 200, description = "`items`, `next` and `retrying`", body = Object)),
)]
pub(super) async fn troubles(call: Call) -> Result<Json<Troubles>, Problem> {
    Ok(Json(outbox::troubles(&call.gate, call.query.get("before")).await?))
}

/// Tries a delivery again now.
#[utoipa::path(
    post,
    path = "/admin/api/deliveries/{id}/retry",
    operation_id = "retry_delivery",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn retry(Path(id): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    call.operator().retry_delivery(&id).await?;
    call.done().await
}

/// Gives a delivery up.
#[utoipa::path(
    post,
    path = "/admin/api/deliveries/{id}/discard",
    operation_id = "discard_delivery",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn discard(Path(id): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    call.operator().discard_delivery(&id).await?;
    call.done().await
}

/// Gives the oldest abuse reports that wait for approval.
#[utoipa::path(
    get,
    path = "/admin/api/drafts",
    operation_id = "drafts",
    security(("admin_key" = [])),
    responses((status = 200, description = "`items`, each with the id of its record", body = Object)),
)]
pub(super) async fn drafts(call: Call) -> Result<Json<Value>, Problem> {
    let item = |Draft { id, time, ip, contact, report }| {
        let (subject, text) =
            report.as_ref().ok().map(|report| (&report.subject, &report.text)).unzip();
        json!({
            "id": id, "time": rfc3339(time), "ip": ip, "to": contact,
            "subject": subject, "text": text, "objection": report.as_ref().err(),
        })
    };
    let items: Vec<_> = outbox::waiting_drafts(&call.gate).await?.into_iter().map(item).collect();
    Ok(Json(json!({"items": items})))
}

/// Has an abuse report sent: to `to`, or else to the registry's contact.
#[utoipa::path(
    post,
    path = "/admin/api/drafts/{id}/approve",
    operation_id = "approve_draft",
    security(("admin_key" = [])),
    params(("id" = String, Path), ("to" = Option<String>, Query)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn approve_draft(
    Path(id): Path<String>,
    call: Call,
) -> Result<StatusCode, Problem> {
    let contact = outbox::parse_contact(call.query.get("to"))?;
    call.operator().approve_draft(&id, contact.as_ref()).await?;
    call.done().await
}

/// Drops an abuse report.
#[utoipa::path(
    post,
    path = "/admin/api/drafts/{id}/discard",
    operation_id = "discard_draft",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn discard_draft(
    Path(id): Path<String>,
    call: Call,
) -> Result<StatusCode, Problem> {
    call.operator().discard_draft(&id).await?;
    call.done().await
}
