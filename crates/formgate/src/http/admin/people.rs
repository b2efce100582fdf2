//! `/admin/api/people`: one person's data. They are named in the body, since URLs end up in logs.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::routing::post;
use axum::{Json, Router};
use serde::Deserialize;

use crate::gate::Gate;
use crate::http::api::{AdminKey, Problem};
use crate::http::request::read_body;
use crate::operator::{self, NotDone};
use crate::person::Person;
use crate::store::{Erased, PersonalData};

pub(super) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/admin/api/people/export", post(export))
        .route("/admin/api/people/erase", post(erase))
}

async fn export(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    request: Request,
) -> Result<Json<PersonalData>, Problem> {
    let person = named_in(request, &gate).await?;
    Ok(Json(operator::export_person(&gate.services.store, &person).await.map_err(NotDone::Store)?))
}

async fn erase(
    _: AdminKey,
    State(gate): State<Arc<Gate>>,
    request: Request,
) -> Result<Json<Erased>, Problem> {
    let person = named_in(request, &gate).await?;
    let erased =
        operator::erase_person(&gate.services.store, &person).await.map_err(NotDone::Store)?;
    gate.sync_lessons().await.map_err(NotDone::Store)?;
    Ok(Json(erased))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Naming {
    person: Vec<String>,
}

async fn named_in(request: Request, gate: &Gate) -> Result<Person<'_>, Problem> {
    let body = read_body(request.into_body(), &gate.config.server).await;
    let naming = serde_json::from_slice::<Naming>(&body.map_err(|cause| Problem::from(&cause))?);
    let person = match naming {
        Ok(Naming { person }) if !person.is_empty() => Person::named(&person, &gate.config),
        _ => Err(r#"send a list such as {"person": ["anna@example.org", "+4930123456"]}"#.into()),
    };
    person.map_err(|cause| Problem::new(StatusCode::BAD_REQUEST, cause))
}
