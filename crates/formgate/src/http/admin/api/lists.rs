//! The block and allow lists, and who is limited now.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Call;
use crate::clock::rfc3339;
use crate::gate::Limited;
use crate::http::api::Problem;
use crate::lists::ListName;
use crate::operator::lists::{self, Listed, parse_duration, parse_sender};
use crate::operator::{NotDone, Page};

#[derive(utoipa::OpenApi)]
#[openapi(paths(entries, add, remove, limited, reset))]
pub(super) struct Api;

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
struct NewListEntry {
    #[schema(example = "192.0.2.0/24")]
    sender: String,
    /// A span such as `7d`. By default for good.
    #[serde(rename = "for")]
    span: Option<String>,
    #[serde(default)]
    reason: String,
}

fn list_named(name: &str) -> Result<ListName, Problem> {
    let list = [ListName::Block, ListName::Allow].into_iter().find(|list| list.as_str() == name);
    list.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "the lists are `block` and `allow`"))
}

/// Gives a list's entries that contain `q`.
#[utoipa::path(
    get,
    path = "/admin/api/lists/{list}",
    operation_id = "list_entries",
    security(("admin_key" = [])),
    params(
        ("list" = String, Path, example = "block"),
        ("q" = Option<String>, Query),
        ("before" = Option<String>, Query),
    ),
    responses((status = 200, description = "`items`, and `next` to send as `before`", body = Object)),
)]
pub(super) async fn entries(
    Path(list): Path<String>,
    call: Call,
) -> Result<Json<Page<Listed>>, Problem> {
    let (text, before) = (call.query.exactly("q"), call.query.get("before"));
    Ok(Json(lists::entries(&call.gate, list_named(&list)?, text, before).await?))
}

/// Puts a sender on a list.
#[utoipa::path(
    post,
    path = "/admin/api/lists/{list}",
    operation_id = "add_to_list",
    security(("admin_key" = [])),
    params(("list" = String, Path, example = "block")),
    request_body = NewListEntry,
    responses((status = 204, description = "Done")),
)]
pub(super) async fn add(Path(list): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    let (list, NewListEntry { sender, span, reason }) = (list_named(&list)?, call.json()?);
    let (sender, span) = (parse_sender(list, &sender)?, parse_duration(span.as_deref())?);
    call.operator().add_to_list(list, sender, span, &reason).await?;
    call.done().await
}

/// Takes a sender off a list.
#[utoipa::path(
    delete,
    path = "/admin/api/lists/{list}",
    operation_id = "remove_from_list",
    security(("admin_key" = [])),
    params(("list" = String, Path, example = "block"), ("sender" = String, Query)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn remove(Path(list): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    let list = list_named(&list)?;
    call.operator()
        .remove_from_list(list, &parse_sender(list, call.query.exactly("sender"))?)
        .await?;
    call.done().await
}

/// Tells who has used up a limit.
#[utoipa::path(
    get,
    path = "/admin/api/limited",
    operation_id = "limited",
    security(("admin_key" = [])),
    responses((status = 200, description = "`items`, the longest wait first", body = Object)),
)]
pub(super) async fn limited(call: Call) -> Result<Json<Value>, Problem> {
    let limited = call.gate.limited_now().await.map_err(NotDone::Store)?;
    let item = |Limited { owner, sender, limit, until }| json!({"form": owner, "sender": sender, "limit": limit.description, "until": rfc3339(until)});
    Ok(Json(json!({"items": limited.into_iter().map(item).collect::<Vec<_>>()})))
}

/// Resets a sender's limits, or those that a form has on all senders together.
#[utoipa::path(
    delete,
    path = "/admin/api/limited",
    operation_id = "reset_limits",
    security(("admin_key" = [])),
    params(("sender" = Option<String>, Query), ("form" = Option<String>, Query)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn reset(call: Call) -> Result<StatusCode, Problem> {
    match (call.query.get("sender"), call.query.get("form")) {
        (None, Some(form)) => call.operator().reset_form_limits(&call.gate, form).await?,
        (sender, _) => {
            let sender = parse_sender(ListName::Block, sender.unwrap_or_default())?;
            call.operator().reset_limits(&sender).await?;
        }
    }
    call.done().await
}
