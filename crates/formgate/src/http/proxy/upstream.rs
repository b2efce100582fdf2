//! Passes a request on to the app, and its answer back.

use std::net::IpAddr;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::header::{CONNECTION, EXPECT, UPGRADE};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, Uri, Version};
use axum::response::{IntoResponse, Response};
use hyper::upgrade::OnUpgrade;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};

use crate::config::{ClientIpHeader, Proxy, Server};
use crate::http::api::Problem;
use crate::http::request::header;
use crate::http::visitor_address::visitor_address;

/// These concern one connection only.
const HOP_HEADERS: [&str; 7] = [
    "connection",
    "keep-alive",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// Node closes an idle connection after 5 s, and a post into that moment would fail.
const REUSE_WITHIN: Duration = Duration::from_secs(1);

pub(super) struct Upstream(Client<HttpConnector, Body>);

/// The app gave no answer.
pub(super) struct Down {
    /// If not, it certainly has not acted on the request.
    pub(super) was_reached: bool,
    pub(super) cause: String,
}

impl Down {
    pub(super) fn response(&self) -> Response {
        tracing::warn!(cause = self.cause, "the app does not answer");
        Problem::new(StatusCode::BAD_GATEWAY, "the app does not answer").into_response()
    }
}

impl Default for Upstream {
    fn default() -> Self {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(Duration::from_secs(5)));
        let mut client = Client::builder(TokioExecutor::new());
        Self(client.pool_timer(TokioTimer::new()).pool_idle_timeout(REUSE_WITHIN).build(connector))
    }
}

impl Upstream {
    /// Takes a request that has been through [`addressed`].
    pub(super) async fn send(&self, route: &Proxy, mut request: Request) -> Result<Response, Down> {
        let target = request.uri().path_and_query().map_or("/", |target| target.as_str());
        let uri = Uri::builder()
            .scheme("http")
            .authority(route.upstream.clone())
            .path_and_query(target)
            .build();
        *request.uri_mut() =
            uri.map_err(|error| Down { was_reached: false, cause: error.to_string() })?;
        *request.version_mut() = Version::HTTP_11;
        let wants_upgrade = request.headers().contains_key(UPGRADE);
        let visitor = request.extensions_mut().remove::<OnUpgrade>().filter(|_| wants_upgrade);

        let mut response = self.0.request(request).await.map_err(|error| Down {
            was_reached: !error.is_connect(),
            cause: format!("{:#}", anyhow::Error::from(error)),
        })?;
        match visitor.filter(|_| response.status() == StatusCode::SWITCHING_PROTOCOLS) {
            Some(visitor) => drop(tokio::spawn(tunnel(visitor, hyper::upgrade::on(&mut response)))),
            None => remove_hop_headers(response.headers_mut()),
        }
        *response.version_mut() = Version::HTTP_11;
        Ok(response.map(Body::new))
    }
}

async fn tunnel(visitor: OnUpgrade, app: OnUpgrade) {
    if let Ok((visitor, app)) = tokio::try_join!(visitor, app) {
        let _ =
            tokio::io::copy_bidirectional(&mut TokioIo::new(visitor), &mut TokioIo::new(app)).await;
    }
}

/// Leaves the app only headers that it can believe.
pub(super) fn addressed(server: &Server, mut request: Request, peer: IpAddr) -> Request {
    let headers = request.headers_mut();
    let visitor = visitor_address(server, peer, headers);
    // Any other protocol, such as h2c, would be a tunnel for unguarded requests.
    let is_websocket =
        header(headers, UPGRADE).is_some_and(|name| name.eq_ignore_ascii_case("websocket"));
    remove_hop_headers(headers);
    headers.remove(EXPECT);
    if is_websocket {
        headers.insert(CONNECTION, HeaderValue::from_static("upgrade"));
        headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
    }

    let is_trusted = server.trusts(peer);
    let is_claim = |name: &&HeaderName| {
        // CGI and its heirs do not tell `_` from `-`.
        let name = name.as_str().replace('_', "-");
        let is_address = ClientIpHeader::ALL.iter().any(|known| known.name() == name);
        name.starts_with("formgate-")
            || is_address
            || (!is_trusted && name.starts_with("x-forwarded-"))
    };
    for name in headers.keys().filter(is_claim).cloned().collect::<Vec<_>>() {
        headers.remove(name);
    }
    if let Ok(address) = HeaderValue::try_from(visitor.to_string()) {
        headers.insert("x-forwarded-for", address.clone());
        headers.insert("x-real-ip", address);
    }
    headers.entry("x-forwarded-proto").or_insert(HeaderValue::from_static("http"));
    request
}

fn remove_hop_headers(headers: &mut HeaderMap) {
    let listed = headers.get_all(CONNECTION).iter().filter_map(|value| value.to_str().ok());
    let named: Vec<_> = listed
        .flat_map(|list| list.split(','))
        .map(|name| name.trim().to_ascii_lowercase())
        .collect();
    // Without its type the app would read the body otherwise than the gate did.
    let removable = named.iter().map(String::as_str).filter(|name| !name.starts_with("content-"));
    for name in removable.chain(HOP_HEADERS) {
        headers.remove(name);
    }
}
