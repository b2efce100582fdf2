//! One person's data. They are named in the body, since URLs end up in logs.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;

use super::Call;
use crate::http::api::Problem;
use crate::operator::NotDone;
use crate::person::Person;
use crate::store::{Erased, PersonalData};

#[derive(utoipa::OpenApi)]
#[openapi(paths(export, erase))]
pub(super) struct Api;

#[derive(Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
struct Naming {
    /// E-mail addresses, phone numbers, IP addresses or `fingerprint:VALUE`.
    person: Vec<String>,
}

/// Gives all that is stored about a person.
#[utoipa::path(
    post,
    path = "/admin/api/people/export",
    operation_id = "export_person",
    security(("admin_key" = [])),
    request_body = Naming,
    responses((status = 200, description = "Their rows, by table", body = Object)),
)]
pub(super) async fn export(call: Call) -> Result<Json<PersonalData>, Problem> {
    Ok(Json(call.operator().export_person(&named_in(&call)?).await?))
}

/// Erases all that is stored about a person, but for list entries in force.
#[utoipa::path(
    post,
    path = "/admin/api/people/erase",
    operation_id = "erase_person",
    security(("admin_key" = [])),
    request_body = Naming,
    responses((status = 200, description = "How much was erased", body = Object)),
)]
pub(super) async fn erase(call: Call) -> Result<Json<Erased>, Problem> {
    let erased = call.operator().erase_person(&named_in(&call)?).await.map_err(NotDone::Store)?;
    call.done().await?;
    Ok(Json(erased))
}

fn named_in(call: &Call) -> Result<Person<'_>, Problem> {
    let person = match call.json() {
        Ok(Naming { person }) if !person.is_empty() => Person::named(&person, &call.gate.config),
        _ => Err(r#"send a list such as {"person": ["anna@example.org", "+4930123456"]}"#.into()),
    };
    person.map_err(|cause| Problem::new(StatusCode::BAD_REQUEST, cause))
}
