//! `[[proxy]]`: guards some paths of an app, and streams everything else through.

mod guard;
mod replies;
mod upstream;

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::Method;
use axum::http::header::ACCESS_CONTROL_REQUEST_METHOD;
use axum::response::Response;

use self::replies::Replies;
use self::upstream::Upstream;
use crate::gate::Gate;
use crate::paths::Spellings;

#[derive(Default)]
pub(super) struct ProxyDoor {
    upstream: Upstream,
    replies: Replies,
}

impl ProxyDoor {
    /// Gives `None` if the config has no proxy.
    pub(super) async fn handle(
        &self,
        gate: &Gate,
        request: Request,
        peer: IpAddr,
    ) -> Option<Response> {
        let routes = &gate.config.proxies;
        let path = Spellings::of(request.uri().path());
        let mut covering =
            routes.iter().filter(|route| route.paths.iter().any(|pattern| pattern.covers(&path)));
        let is_preflight = request.method() == Method::OPTIONS
            && request.headers().contains_key(ACCESS_CONTROL_REQUEST_METHOD);
        if let Some(route) =
            covering.clone().find(|route| route.guards(request.method()) && !is_preflight)
        {
            return Some(self.guard(gate, route, request, peer).await);
        }
        let route = covering.next().or(routes.first())?;
        let sent = self
            .upstream
            .send(route, upstream::addressed(&gate.config.server, request, peer))
            .await;
        Some(sent.unwrap_or_else(|down| down.response()))
    }
}
