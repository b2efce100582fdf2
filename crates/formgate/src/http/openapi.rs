//! `/openapi.json`. Each door describes its routes in an `Api` beside its handlers.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use utoipa::OpenApi as _;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{Content, OpenApi, Ref, ResponseBuilder, Server};

use super::api::ProblemDetails;
use super::{akismet, check, count, form, forward_auth, limiters, monitoring, siteverify};
use crate::gate::Gate;

#[derive(utoipa::OpenApi)]
#[openapi(components(schemas(ProblemDetails)))]
struct Api;

pub(super) async fn document(State(gate): State<Arc<Gate>>) -> Json<OpenApi> {
    let doors = [
        form::Api::openapi(),
        check::Api::openapi(),
        limiters::Api::openapi(),
        forward_auth::Api::openapi(),
        akismet::Api::openapi(),
        count::Api::openapi(),
        siteverify::Api::openapi(),
        monitoring::Api::openapi(),
        super::admin::document(),
    ];
    let mut api = doors.into_iter().fold(Api::openapi(), OpenApi::merge_from);
    let prefix = &gate.config.server.prefix;
    api.servers = (!prefix.is_empty()).then(|| vec![Server::new(prefix)]);
    for key in ["api_key", "admin_key"] {
        let bearer = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
        api.components.get_or_insert_default().add_security_scheme(key, bearer);
    }
    add_problems(&mut api);
    Json(api)
}

/// Any route can answer with a problem, so none has to say so.
fn add_problems(api: &mut OpenApi) {
    let problem = ResponseBuilder::new().description("An error").content(
        "application/problem+json",
        Content::new(Some(Ref::from_schema_name("ProblemDetails"))),
    );
    let problem = problem.build();
    for path in api.paths.paths.values_mut() {
        let methods = [&mut path.get, &mut path.post, &mut path.put, &mut path.delete];
        for operation in methods.into_iter().flatten() {
            // The tags would be the names of modules.
            operation.tags = None;
            let responses = &mut operation.responses.responses;
            responses.entry("default".into()).or_insert_with(|| problem.clone().into());
        }
    }
}
