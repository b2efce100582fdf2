//! The doors: one file each, all thin adapters over the gate.

mod admin;
mod answer;
mod api;
mod check;
mod connection;
mod cors;
mod count;
mod demo;
mod form;
mod pages;
mod request;
mod scripts;
mod siteverify;
mod token;
mod visitor_address;

use std::net::IpAddr;
use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::http::{Request, StatusCode};
use axum::response::Response;
use axum::routing::{get, post};
use hyper::body::Incoming;
use tower::ServiceExt as _;

use self::api::Problem;
pub(crate) use self::connection::serve;
pub(crate) use self::demo::api_key as demo_api_key;
use crate::gate::Gate;

/// The other end of the connection, among the extensions of every routed request.
#[derive(Clone, Copy)]
struct Peer(IpAddr);

pub(crate) struct Doors {
    gate: Arc<Gate>,
    router: Router,
}

impl Doors {
    pub(crate) fn new(gate: Arc<Gate>) -> Self {
        let mut router = Router::new()
            .route("/healthz", get(async || "ok\n"))
            .route("/siteverify", post(siteverify::siteverify))
            .route("/formgate.js", scripts::serve(scripts::WIDGET))
            .merge(count::routes())
            .route("/v1/check", post(check::check))
            .merge(admin::routes())
            .method_not_allowed_fallback(async || {
                Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
            })
            .fallback(async || {
                Problem::new(StatusCode::NOT_FOUND, "there is no such route or form")
            });
        if gate.config.is_demo {
            router = router.merge(demo::routes());
        }
        Self { router: router.with_state(Arc::clone(&gate)), gate }
    }

    /// Form posts are what a flood consists of, so they skip the router and its allocations.
    async fn handle(&self, mut request: Request<Incoming>, peer: IpAddr) -> Response {
        if let Some(form) = form::addressed_by(&self.gate.config, request.uri().path()) {
            return form::handle(&self.gate, form, request.map(Body::new), peer).await;
        }
        request.extensions_mut().insert(Peer(peer));
        let Ok(response) = self.router.clone().oneshot(request).await;
        response
    }
}
