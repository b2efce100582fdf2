//! `/healthz`, `/readyz` and `/metrics`: for load balancers and Prometheus.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;

use super::api::{ApiKey, Problem};
use crate::gate::Gate;
use crate::metrics::{METRICS, Present};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(utoipa::OpenApi)]
#[openapi(paths(healthz, readyz, metrics))]
pub(super) struct Api;

pub(super) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/healthz", get(healthz))
        .route("/readyz", get(readyz))
        .route("/metrics", get(metrics))
}

/// Whether the server runs.
#[utoipa::path(get, path = "/healthz", responses((status = 200, description = "It runs", body = String)))]
async fn healthz() -> &'static str {
    "ok\n"
}

/// Whether a post could be stored now.
#[utoipa::path(get, path = "/readyz", responses((status = 200, description = "It could", body = String)))]
async fn readyz(State(gate): State<Arc<Gate>>) -> Result<&'static str, Problem> {
    let unready = || Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the database takes no writes");
    gate.is_ready().await.then_some("ok\n").ok_or_else(unready)
}

/// Metrics for Prometheus.
#[utoipa::path(get, path = "/metrics", security(("api_key" = [])), responses(
    (status = 200, description = "The metrics", body = String, content_type = "application/openmetrics-text"),
))]
async fn metrics(_: ApiKey, State(gate): State<Arc<Gate>>) -> impl IntoResponse {
    let (services, mut present) = (&gate.services, Present::new());
    let is_ready = gate.is_ready().await;
    let mut stores = vec![("records".to_owned(), u64::from(is_ready))];
    if let Some(redis) = services.counters.redis() {
        stores.push(("counters".to_owned(), u64::from(redis.probe().await.is_ok())));
    }
    present.add(("store_up", "Whether a store takes writes"), "store", stores);

    let lookups = services.lookups.health().into_iter();
    let lookups = lookups.map(|(name, health)| (name, u64::from(health.cause().is_none())));
    present.add(("lookup_up", "Whether the last question was answered"), "lookup", lookups);

    if is_ready && let Ok(waiting) = services.store.pending_by_target().await {
        let none = gate.config.targets.keys().map(|name| (name.clone(), 0));
        present.add(("deliveries_pending", "Deliveries that wait"), "target", none.chain(waiting));
    }
    ([(CONTENT_TYPE, OPEN_METRICS)], METRICS.text(present))
}
