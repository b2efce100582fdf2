//! What stands before every page: the session, the CSRF token and the limit on writes.

use std::net::IpAddr;
use std::sync::Arc;

use askama::Template;
use axum::Extension;
use axum::extract::{Request, State};
use axum::http::header::RETRY_AFTER;
use axum::http::{Method, StatusCode};
use axum::response::Response;
use axum::routing::{MethodFilter, MethodRouter, on};

use super::ui::{Ui, encode};
use crate::clock::SECOND;
use crate::gate::Gate;
use crate::http::Peer;
use crate::http::admin::{Parameters, status_of};
use crate::http::request::{header, read_body_within};
use crate::input::Unreadable;
use crate::operator::NotDone;
use crate::operator::access::{self, Denied};
use crate::store::SecurityEvent;

const MAX_BODY_BYTES: usize = 256 << 10;

/// Every form needs its CSRF token besides.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    Nothing,
    Session,
    /// A session, and room under the limits on writes.
    WriteQuota,
}

pub(super) type Answer = Result<Response, Trouble>;

/// Why a request gets an error page.
pub(super) enum Trouble {
    Denied(Denied),
    Forged,
    Unreadable(Unreadable),
}

impl<T: Into<Denied>> From<T> for Trouble {
    fn from(cause: T) -> Self {
        Self::Denied(cause.into())
    }
}

#[derive(Template)]
#[template(path = "admin/trouble.html")]
struct TroublePage<'a> {
    ui: &'a Ui,
    cause: String,
}

impl Trouble {
    /// Answers with the page that `show` makes of the cause in words.
    pub(super) fn explain<T: Template>(self, ui: &Ui, show: impl FnOnce(String) -> T) -> Response {
        let (status, cause) = match &self {
            Self::Denied(Denied::WrongPassword) => {
                (StatusCode::FORBIDDEN, ui.t("The name or the password is wrong.").into())
            }
            Self::Denied(Denied::Limited(wait)) => (
                StatusCode::TOO_MANY_REQUESTS,
                ui.fill("That was too often. Please wait {}.", ui.wait(wait)),
            ),
            Self::Denied(Denied::NotDone(cause @ NotDone::Store(_))) => {
                tracing::error!("the dashboard cannot answer: {cause}");
                (status_of(cause), ui.t("The database failed. The server's log has the cause.").into())
            }
            Self::Denied(Denied::NotDone(cause)) => (status_of(cause), ui.cause(&cause.to_string())),
            Self::Forged => (
                StatusCode::FORBIDDEN,
                ui.t("This form is out of date, or cookies are off. Go back, reload the page and try again.").into(),
            ),
            Self::Unreadable(cause) => {
                (StatusCode::from_u16(cause.status()).unwrap_or_default(), ui.cause(&cause.to_string()))
            }
        };
        let mut response = ui.show(&show(cause));
        *response.status_mut() = status;
        if let Self::Denied(Denied::Limited(wait)) = self {
            response.headers_mut().insert(RETRY_AFTER, wait.div_ceil(SECOND).into());
        }
        response
    }
}

pub(super) fn page<F>(needs: Needs, handler: fn(Arc<Ui>) -> F) -> MethodRouter<Arc<Gate>>
where
    F: Future<Output = Answer> + Send + 'static,
{
    guarded(MethodFilter::GET, needs, handler)
}

pub(super) fn form<F>(needs: Needs, handler: fn(Arc<Ui>) -> F) -> MethodRouter<Arc<Gate>>
where
    F: Future<Output = Answer> + Send + 'static,
{
    guarded(MethodFilter::POST, needs, handler)
}

fn guarded<F>(
    method: MethodFilter,
    needs: Needs,
    handler: fn(Arc<Ui>) -> F,
) -> MethodRouter<Arc<Gate>>
where
    F: Future<Output = Answer> + Send + 'static,
{
    on(
        method,
        async move |State(gate): State<Arc<Gate>>, Extension(Peer(peer)), request: Request| {
            match admit(gate, peer, request, needs).await {
                Ok(ui) => {
                    let answer = handler(Arc::clone(&ui)).await;
                    answer.unwrap_or_else(|trouble| trouble_page(&ui, trouble))
                }
                Err(refusal) => *refusal,
            }
        },
    )
}

fn trouble_page(ui: &Ui, trouble: Trouble) -> Response {
    trouble.explain(ui, |cause| TroublePage { ui, cause })
}

async fn admit(
    gate: Arc<Gate>,
    peer: IpAddr,
    request: Request,
    needs: Needs,
) -> Result<Arc<Ui>, Box<Response>> {
    let mut ui = Ui::new(gate, peer, &request);
    match check(&mut ui, request, needs).await {
        Ok(true) => Ok(Arc::new(ui)),
        Ok(false) if ui.here.is_empty() => Err(ui.redirect("/login").into()),
        Ok(false) => Err(ui.redirect(&format!("/login?back={}", encode(&ui.here))).into()),
        Err(trouble) => Err(trouble_page(&ui, trouble).into()),
    }
}

/// Fills in the user and what was posted. Says whether the visitor may go on without signing in.
async fn check(ui: &mut Ui, request: Request, needs: Needs) -> Result<bool, Trouble> {
    let gate = Arc::clone(&ui.gate);
    if let Some(session) = &ui.cookie {
        ui.user = access::user_of(&gate.services.store, session.expose()).await?;
    }
    if ui.user.is_none() && needs != Needs::Nothing {
        return Ok(false);
    }
    if request.method() != Method::POST {
        return Ok(true);
    }
    // A neighbouring subdomain can plant cookies, and with them a token of its choice.
    let is_foreign =
        matches!(header(request.headers(), "sec-fetch-site"), Some("cross-site" | "same-site"));
    let body =
        read_body_within(request.into_body(), MAX_BODY_BYTES, gate.config.server.body_timeout);
    ui.given = Parameters::parse(&body.await.map_err(Trouble::Unreadable)?);
    ui.here = ui.back().to_owned();
    if is_foreign || ui.cookie.is_none() || !ui.csrf_token().matches(ui.given.exactly("csrf")) {
        ui.user
            .iter()
            .for_each(|user| access::report(&gate, SecurityEvent::WriteForged, ui.ip, user));
        return Err(Trouble::Forged);
    }
    if needs == Needs::WriteQuota {
        access::count_write(&gate, ui.ip, ui.user_name()).await?;
    }
    Ok(true)
}
