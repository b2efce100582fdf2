//! The gate inside a Rust program: a tower layer for its routes, and a service for the gate's own.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{error, fmt};

use axum::body::{Body, HttpBody};
use axum::extract::ConnectInfo;
use axum::http::{Extensions, Request, Response, StatusCode};
use axum::response::IntoResponse as _;
use bytes::Bytes;
use formgate_core::Decision;
use futures_util::future::BoxFuture;
use http_body_util::BodyExt as _;
use http_body_util::combinators::UnsyncBoxBody;
use tower::{BoxError, Layer, Service};

use super::answer::add_rate_headers;
use super::api::Problem;
use super::posted::Posted;
use super::visitor::{arrival_of, browser_of, respond, submission_of};
use crate::config::{Config, Form, USUAL_MAX_UPLOAD};
use crate::gate::{Arrival, Gate, Outcome};
use crate::node::Node;
use crate::store::Door;

/// A gate that runs inside your program, with its limits, records and outbox.
///
/// It needs the visitor's address: serve with axum's `ConnectInfo<SocketAddr>`, or put the peer's
/// `SocketAddr` into each request's extensions.
pub struct Formgate(Node);

/// Why a gate could not start or stop, in words for its operator.
#[derive(Debug)]
pub struct Error(anyhow::Error);

impl Formgate {
    /// Reads a config file, opens the database, and starts the outbox on the current tokio runtime.
    pub async fn open(config_file: impl AsRef<Path>) -> Result<Self, Error> {
        let config = Config::load(config_file.as_ref()).map_err(Error)?;
        Node::start(config).await.map(Self).map_err(Error)
    }

    /// A layer that judges posts by the config's form of this name.
    pub fn layer(&self, form: &str) -> Result<FormLayer, Error> {
        let gate = Arc::clone(&self.0.gate);
        let form = gate.config.form(Some(form)).map_err(|cause| Error(anyhow::anyhow!(cause)))?;
        Ok(FormLayer { form: Arc::clone(form), gate })
    }

    /// All that `formgate serve` would answer, such as the widget, its tokens and the dashboard.
    /// Send it the requests under the config's `prefix`, with their whole path.
    pub fn routes(&self) -> Routes {
        Routes(Arc::clone(&self.0.doors().borrow()))
    }

    /// Lets running deliveries finish and stores the counts. Dropping the gate instead loses at
    /// most a second of counts, and no submission.
    pub async fn close(self) -> Result<(), Error> {
        self.0.stop().await.map_err(Error)
    }
}

/// Judges each request that is not `GET`, `HEAD`, `OPTIONS` or `TRACE`, and passes it on with its
/// body whole and the [`Verdict`](crate::Verdict) among its extensions.
///
/// **Spam and invalid posts reach your handler too**, so that it can answer them in its own way.
/// The layer answers only a blocked or limited sender, a body that it cannot read, a post that it
/// cannot store, and a double click, whose first post your handler has had.
#[derive(Clone)]
pub struct FormLayer {
    gate: Arc<Gate>,
    form: Arc<Form>,
}

impl<S> Layer<S> for FormLayer {
    type Service = Guarded<S>;

    fn layer(&self, inner: S) -> Guarded<S> {
        Guarded { layer: self.clone(), inner }
    }
}

/// A service behind a [`FormLayer`].
#[derive(Clone)]
pub struct Guarded<S> {
    layer: FormLayer,
    inner: S,
}

impl<S, B, R> Service<Request<B>> for Guarded<S>
where
    S: Service<Request<B>, Response = Response<R>> + Clone + Send + 'static,
    S::Future: Send,
    B: HttpBody<Data = Bytes, Error: Into<BoxError>> + From<Bytes> + Send + 'static,
    R: From<Bytes>,
{
    type Response = Response<R>;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response<R>, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        if request.method().is_safe() {
            return Box::pin(self.inner.call(request));
        }
        // The service that was polled is the one that is ready.
        let fresh = self.inner.clone();
        let (mut inner, layer) = (std::mem::replace(&mut self.inner, fresh), self.layer.clone());
        Box::pin(async move {
            match layer.judge(request.map(Body::new)).await {
                Ok((request, Outcome { verdict, rate, .. })) => {
                    let mut request = request.map(B::from);
                    request.extensions_mut().insert(verdict);
                    let mut response = inner.call(request).await?;
                    add_rate_headers(response.headers_mut(), &layer.form.name, rate);
                    Ok(response)
                }
                Err(answer) => {
                    let (parts, body) = answer.into_parts();
                    let bytes = body.collect().await.unwrap_or_default().to_bytes();
                    Ok(Response::from_parts(parts, bytes.into()))
                }
            }
        })
    }
}

impl FormLayer {
    async fn judge(
        &self,
        request: Request<Body>,
    ) -> Result<(Request<Bytes>, Outcome), Response<Body>> {
        let (Self { gate, form }, (request, body)) = (self, request.into_parts());
        let peer = peer_of(&request.extensions).map_err(Problem::into_response)?;
        // An `Idempotency-Key` is meant for the handler.
        let arrival = Arrival {
            idempotency_key: None,
            ..arrival_of(gate, form, Door::Layer, &request.headers, peer)
        };
        let mut bytes = Bytes::new();
        let read = async {
            let posted =
                Posted::read(&gate.config.server, USUAL_MAX_UPLOAD, &request, body).await?;
            bytes = posted.bytes;
            Ok(submission_of(posted.fields, &request.headers, arrival.ip))
        };
        let is_refused = |outcome: &Outcome| {
            matches!(outcome.verdict.decision, Decision::Blocked | Decision::Limited)
        };
        match gate.pass(&arrival, read).await {
            Ok(outcome) if !is_refused(&outcome) && !outcome.is_repeat => {
                Ok((Request::from_parts(request, bytes), outcome))
            }
            other => Err(respond(gate, &arrival, other, browser_of(&request.headers), "")),
        }
    }
}

/// The gate's own routes, from [`Formgate::routes`].
#[derive(Clone)]
pub struct Routes(Arc<super::Doors>);

impl<B> Service<Request<B>> for Routes
where
    B: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<UnsyncBoxBody<Bytes, BoxError>>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let (doors, request) = (Arc::clone(&self.0), request.map(Body::new));
        Box::pin(async move {
            let response = match peer_of(request.extensions()) {
                Ok(peer) => doors.handle(request, peer).await,
                Err(problem) => problem.into_response(),
            };
            Ok(response.map(|body| body.map_err(Into::into).boxed_unsync()))
        })
    }
}

/// Going on without it would silently switch off every limit by address.
fn peer_of(extensions: &Extensions) -> Result<IpAddr, Problem> {
    let connected = extensions.get::<ConnectInfo<SocketAddr>>().map(|info| &info.0);
    connected.or(extensions.get()).map(|peer| peer.ip().to_canonical()).ok_or_else(|| {
        let cause = "formgate needs the peer's address; serve the app with \
            `into_make_service_with_connect_info::<SocketAddr>()`";
        Problem::new(StatusCode::INTERNAL_SERVER_ERROR, cause)
    })
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#}", self.0)
    }
}

impl error::Error for Error {}
