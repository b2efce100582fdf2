//! The overview, the logs, visitor counters, the tester and snippets.

use std::sync::Arc;

use axum::Json;
use axum::extract::Path;
use axum::http::StatusCode;
use formgate_core::Verdict;
use formgate_core::internal::Language;
use serde::Deserialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::Call;
use crate::config::Form;
use crate::http::api::Problem;
use crate::operator::overview::{Overview, Period};
use crate::operator::{self, Page};
use crate::store::{Fields, LoggedAction};

#[derive(utoipa::OpenApi)]
#[openapi(paths(overview, actions, security_log, set_counter, try_out, snippet))]
pub(super) struct Api;

#[derive(Deserialize, ToSchema)]
struct CounterTotal {
    total: u64,
}

#[derive(Deserialize, ToSchema)]
struct Trial {
    #[schema(value_type = Object, example = json!({"message": "Are you open on Saturday?"}))]
    fields: Fields,
}

fn form_named<'a>(call: &'a Call, name: &str) -> Result<&'a Arc<Form>, Problem> {
    call.gate.config.form(Some(name)).map_err(|cause| Problem::new(StatusCode::NOT_FOUND, cause))
}

/// Gives the totals of `24h`, `7d` or `30d`, and the health of targets and look-ups.
#[utoipa::path(
    get,
    path = "/admin/api/overview",
    operation_id = "overview",
    security(("admin_key" = [])),
    params(("period" = Option<String>, Query), ("form" = Option<String>, Query)),
    responses((status = 200, description = "What the first page shows", body = Object)),
)]
pub(super) async fn overview(call: Call) -> Result<Json<Overview>, Problem> {
    let period = Period::parse(call.query.get("period"))?;
    Ok(Json(operator::overview::overview(&call.gate, period, call.query.get("form")).await?))
}

/// Gives the operators' actions, the newest first.
#[utoipa::path(
    get,
    path = "/admin/api/actions",
    operation_id = "actions",
    security(("admin_key" = [])),
    params(("before" = Option<String>, Query)),
    responses((status = 200, description = "`items`, and `next` to send as `before`", body = Object)),
)]
pub(super) async fn actions(call: Call) -> Result<Json<Page<LoggedAction>>, Problem> {
    Ok(Json(operator::actions(&call.gate.services.store, call.query.get("before")).await?))
}

/// Gives a visitor counter's security log, or else the dashboard's.
#[utoipa::path(
    get,
    path = "/admin/api/security-log",
    operation_id = "security_log",
    security(("admin_key" = [])),
    params(("counter" = Option<String>, Query)),
    responses((status = 200, description = "`items`, the newest first", body = Object)),
)]
pub(super) async fn security_log(call: Call) -> Result<Json<Value>, Problem> {
    let items = operator::security_log(&call.gate, call.query.get("counter")).await?;
    Ok(Json(json!({"items": items})))
}

/// Sets a visitor counter's total.
#[utoipa::path(
    put,
    path = "/admin/api/counters/{name}",
    operation_id = "set_counter",
    security(("admin_key" = [])),
    params(("name" = String, Path, example = "site")),
    request_body = CounterTotal,
    responses((status = 204, description = "Done")),
)]
pub(super) async fn set_counter(
    Path(name): Path<String>,
    call: Call,
) -> Result<StatusCode, Problem> {
    let CounterTotal { total } = call.json()?;
    call.operator().set_counter(&name, Some(total)).await?;
    call.done().await
}

/// Judges fields, and neither counts, stores nor delivers them.
#[utoipa::path(
    post,
    path = "/admin/api/forms/{name}/test",
    operation_id = "test_form",
    security(("admin_key" = [])),
    params(("name" = String, Path, example = "contact")),
    request_body = Trial,
    responses((status = 200, description = "The verdict", body = Object)),
)]
pub(super) async fn try_out(
    Path(name): Path<String>,
    call: Call,
) -> Result<Json<Verdict>, Problem> {
    let (form, Trial { fields }) = (form_named(&call, &name)?, call.json()?);
    Ok(Json(call.gate.try_out(form, fields.0, Language::En)))
}

/// Gives the HTML that puts a form on a page.
#[utoipa::path(
    get,
    path = "/admin/api/forms/{name}/snippet",
    operation_id = "form_snippet",
    security(("admin_key" = [])),
    params(("name" = String, Path, example = "contact")),
    responses((status = 200, description = "`html`", body = Object)),
)]
pub(super) async fn snippet(Path(name): Path<String>, call: Call) -> Result<Json<Value>, Problem> {
    let html =
        operator::forms::snippet(&call.gate.config, form_named(&call, &name)?, None, Language::En);
    Ok(Json(json!({"html": html})))
}
