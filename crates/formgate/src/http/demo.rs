//! The page that `formgate serve` shows when there is no config.

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::get;
use formgate_core::internal::Signal;

use super::api::Problem;
use super::pages::html;
use crate::clock::{self, Millis};
use crate::gate::Gate;
use crate::secret::{Secret, hex};
use crate::store::Record;

#[derive(Template)]
#[template(path = "demo.html")]
struct DemoPage {
    records: Vec<Record>,
}

impl DemoPage {
    fn meaning(code: &str) -> &'static str {
        Signal::matching(code).next().map_or("", Signal::meaning)
    }
}

pub(super) fn routes() -> Router<Arc<Gate>> {
    // The data directory may hold a real installation's records, which this open page must not show.
    let started = clock::now();
    Router::new().route("/", get(move |State(gate)| page(gate, started)))
}

async fn page(gate: Arc<Gate>, since: Millis) -> Result<Response, Problem> {
    let newest = gate.services.store.newest_records(10).await;
    let mut records =
        newest.map_err(|error| Problem::new(StatusCode::SERVICE_UNAVAILABLE, error.to_string()))?;
    records.retain(|record| record.time >= since);
    Ok(html(StatusCode::OK, &DemoPage { records }))
}

/// The key that the demo prints for trying the API.
pub(crate) fn api_key(secret: &Secret) -> Secret {
    Secret::new(format!("demo-{}", hex(&secret.derive("demo key")[..8])))
}
