//! Finding records, and acting on them.

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::openapi::path::{Parameter, ParameterBuilder, ParameterIn};
use utoipa::{IntoParams, PartialSchema as _, ToSchema};

use super::Call;
use crate::http::admin::csv_download;
use crate::http::api::Problem;
use crate::operator::Page;
use crate::operator::lists::parse_duration;
use crate::operator::records::{Detailed, Labelled, RecordAction, SenderPart, detailed};
use crate::operator::search::{FILTER_KEYS, filter, page};
use crate::store::Label;

#[derive(utoipa::OpenApi)]
#[openapi(paths(search, export, act_on_all, record, erase, mark, unmark, release))]
pub(super) struct Api;

struct Filters;

impl IntoParams for Filters {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let in_query = |name| ParameterBuilder::new().name(name).parameter_in(ParameterIn::Query);
        FILTER_KEYS.map(|name| in_query(name).schema(Some(String::schema())).build()).into()
    }
}

#[derive(Deserialize, ToSchema)]
struct Marking {
    #[schema(value_type = String, pattern = "^(spam|ham)$")]
    label: Label,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct BulkAction {
    #[schema(inline)]
    action: Verb,
    ids: Vec<String>,
    /// For `block`: any of `ip`, `email`, `phone` and `fingerprint`. By default `ip`.
    #[schema(value_type = Option<Vec<String>>)]
    by: Option<Vec<SenderPart>>,
    /// For `block`: a span such as `7d`. By default for good.
    #[serde(rename = "for")]
    span: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Verb {
    Release,
    Spam,
    Ham,
    Unmark,
    Block,
    Erase,
}

/// Finds records, the newest first.
#[utoipa::path(
    get,
    path = "/admin/api/records",
    operation_id = "search_records",
    security(("admin_key" = [])),
    params(Filters, ("before" = Option<String>, Query)),
    responses((status = 200, description = "`items`, and `next` to send as `before`", body = Object)),
)]
pub(super) async fn search(call: Call) -> Result<Json<Page<Labelled>>, Problem> {
    let filter = filter(&call.gate, |name| call.query.get(name)).await?;
    Ok(Json(page(&call.gate.services.store, &filter, call.query.get("before")).await?))
}

/// Gives all records that match as CSV.
#[utoipa::path(
    get,
    path = "/admin/api/records.csv",
    operation_id = "export_records",
    security(("admin_key" = [])),
    params(Filters),
    responses((status = 200, description = "The records", content_type = "text/csv")),
)]
pub(super) async fn export(call: Call) -> Result<Response, Problem> {
    Ok(csv_download(&call.gate, &call.operator(), &call.query).await?)
}

/// Acts on up to 200 records.
#[utoipa::path(
    post,
    path = "/admin/api/records",
    operation_id = "act_on_records",
    security(("admin_key" = [])),
    request_body = BulkAction,
    responses((status = 200, description = "`skipped`: each `id` and `cause`", body = Object)),
)]
pub(super) async fn act_on_all(call: Call) -> Result<Json<Value>, Problem> {
    let BulkAction { action, ids, by, span } = call.json()?;
    let action = match action {
        Verb::Release => RecordAction::Release,
        Verb::Spam => RecordAction::Mark(Label::Spam),
        Verb::Ham => RecordAction::Mark(Label::Ham),
        Verb::Unmark => RecordAction::Unmark,
        Verb::Block => RecordAction::Block(
            by.unwrap_or(vec![SenderPart::Ip]),
            parse_duration(span.as_deref())?,
        ),
        Verb::Erase => RecordAction::Erase,
    };
    let ids: Vec<_> = ids.iter().map(String::as_str).collect();
    let undone = call.operator().act_on_all(&action, &ids).await?;
    call.done().await?;
    let skipped = undone.iter().map(|(id, cause)| json!({"id": id, "cause": cause.to_string()}));
    Ok(Json(json!({"skipped": skipped.collect::<Vec<_>>()})))
}

/// Gives one record.
#[utoipa::path(
    get,
    path = "/admin/api/records/{id}",
    operation_id = "get_record",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "With its `label` and `deliveries`", body = Object)),
)]
pub(super) async fn record(Path(id): Path<String>, call: Call) -> Result<Json<Detailed>, Problem> {
    Ok(Json(detailed(&call.gate.services.store, &id).await?))
}

/// Erases a record, its deliveries and what it taught.
#[utoipa::path(
    delete,
    path = "/admin/api/records/{id}",
    operation_id = "erase_record",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn erase(Path(id): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    act(&call, RecordAction::Erase, &id).await
}

/// Teaches the record's form that it is spam, or ham.
#[utoipa::path(
    put,
    path = "/admin/api/records/{id}/label",
    operation_id = "mark_record",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    request_body = Marking,
    responses((status = 204, description = "Done")),
)]
pub(super) async fn mark(Path(id): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    let Marking { label } = call.json()?;
    act(&call, RecordAction::Mark(label), &id).await
}

/// Takes a mark back.
#[utoipa::path(
    delete,
    path = "/admin/api/records/{id}/label",
    operation_id = "unmark_record",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn unmark(Path(id): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    act(&call, RecordAction::Unmark, &id).await
}

/// Delivers a held record once, and marks it as ham.
#[utoipa::path(
    post,
    path = "/admin/api/records/{id}/release",
    operation_id = "release_record",
    security(("admin_key" = [])),
    params(("id" = String, Path)),
    responses((status = 204, description = "Done")),
)]
pub(super) async fn release(Path(id): Path<String>, call: Call) -> Result<StatusCode, Problem> {
    act(&call, RecordAction::Release, &id).await
}

async fn act(call: &Call, action: RecordAction, id: &str) -> Result<StatusCode, Problem> {
    call.operator().act(&action, id).await?;
    call.done().await
}
