//! The doors: one file each, all thin adapters over the gate.

mod admin;
mod akismet;
mod answer;
mod api;
mod body;
mod check;
mod connection;
mod cors;
mod count;
mod crowd;
mod demo;
mod form;
mod formspree;
mod forward_auth;
pub(crate) mod layer;
mod limiters;
mod monitoring;
mod openapi;
mod pages;
mod posted;
mod proxy;
mod request;
mod scripts;
mod siteverify;
mod token;
mod visitor;
pub(crate) mod visitor_address;

use std::net::IpAddr;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{Request, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};
use tower::ServiceExt as _;

use self::api::Problem;
pub(crate) use self::connection::serve;
pub(crate) use self::demo::api_key as demo_api_key;
use self::proxy::ProxyDoor;
use crate::gate::Gate;

/// The other end of the connection, among the extensions of every routed request.
#[derive(Clone, Copy)]
struct Peer(IpAddr);

pub(crate) struct Doors {
    gate: Arc<Gate>,
    router: Router,
    proxy: Arc<ProxyDoor>,
    /// They stand on `dashboard.listen`, and lead nowhere else.
    is_admin_only: bool,
}

impl Doors {
    /// Takes over the app's connections and recent answers from the doors `before`.
    pub(crate) fn new(gate: Arc<Gate>, before: Option<&Self>) -> Self {
        let proxy = before.map(|doors| Arc::clone(&doors.proxy)).unwrap_or_default();
        let fallback = Arc::clone(&proxy);
        let mut router = Router::new()
            .merge(monitoring::routes())
            .route("/openapi.json", get(openapi::document))
            .route("/siteverify", post(siteverify::siteverify))
            .route("/formgate.js", scripts::serve(scripts::widget(&gate.config.proxies)))
            .merge(count::routes())
            .route("/v1/check", post(check::check))
            .route("/v1/auth/{form}", get(forward_auth::auth))
            .merge(akismet::routes())
            .merge(limiters::routes())
            .merge(if gate.config.dashboard.listen.is_none() {
                admin::routes()
            } else {
                Router::new()
            })
            .route_layer(axum::middleware::map_request(api::require_text_path))
            .method_not_allowed_fallback(wrong_method)
            .fallback(
                async move |State(gate): State<Arc<Gate>>, Extension(Peer(peer)), request| {
                    // Under a prefix, an unknown route is ours and no path of the app.
                    let is_apps = gate.config.server.prefix.is_empty();
                    let proxied =
                        if is_apps { fallback.handle(&gate, request, peer).await } else { None };
                    proxied.unwrap_or_else(not_found)
                },
            );
        if gate.config.is_demo {
            router = router.merge(demo::routes());
        }
        Self { router: router.with_state(Arc::clone(&gate)), gate, proxy, is_admin_only: false }
    }

    pub(crate) fn admin_only(gate: Arc<Gate>) -> Self {
        let router = admin::routes()
            .route_layer(axum::middleware::map_request(api::require_text_path))
            .method_not_allowed_fallback(wrong_method)
            .fallback(async || not_found())
            .with_state(Arc::clone(&gate));
        Self { router, gate, proxy: Arc::default(), is_admin_only: true }
    }

    /// Form posts are what a flood consists of, so they skip the router and its allocations.
    async fn handle(&self, mut request: Request<Body>, peer: IpAddr) -> Response {
        if !self.is_admin_only
            && let Some(form) = form::addressed_by(&self.gate.config, request.uri().path())
        {
            return form::handle(&self.gate, form, request, peer).await;
        }
        let prefix = &self.gate.config.server.prefix;
        if !prefix.is_empty() {
            let Some(own) = without_prefix(request.uri(), prefix) else {
                if self.is_admin_only {
                    return not_found();
                }
                let proxied = Box::pin(self.proxy.handle(&self.gate, request, peer)).await;
                return proxied.unwrap_or_else(not_found);
            };
            *request.uri_mut() = own;
        }
        request.extensions_mut().insert(Peer(peer));
        let Ok(response) = Box::pin(self.router.clone().oneshot(request)).await;
        response
    }
}

fn without_prefix(uri: &Uri, prefix: &str) -> Option<Uri> {
    let rest = uri.path_and_query()?.as_str().strip_prefix(prefix)?;
    rest.parse().ok().filter(|_| rest.starts_with('/'))
}

async fn wrong_method() -> Problem {
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
}

fn not_found() -> Response {
    Problem::new(StatusCode::NOT_FOUND, "there is no such route or form").into_response()
}
