//! `/1.1/*`: Akismet's API. Its clients compare the body exactly, and expect 200 even for errors.

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequest, Request, State};
use axum::http::header::{CONTENT_TYPE, HOST};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use formgate_core::internal::{Field, GOTCHA_FIELD, Headers};
use formgate_core::{Decision, Submission};

use super::answer::add_verdict_headers;
use super::api::Problem;
use super::request::{header, read_body};
use crate::clock;
use crate::config::Form;
use crate::gate::{Arrival, Gate};
use crate::input::{self, parse_address};
use crate::secret::{hex, sha256};
use crate::store::{Door, Fields, Label};

const THANKS: &str = "Thanks for making the web a better place.";
/// Akismet's parameters, and the fields that they become.
const FIELDS: [(&str, &str); 4] = [
    ("comment_author", "name"),
    ("comment_author_email", "email"),
    ("comment_author_url", "website"),
    ("comment_content", "message"),
];

#[derive(utoipa::OpenApi)]
#[openapi(paths(comment_check))]
pub(super) struct Api;

pub(super) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/1.1/verify-key", post(async |_: Call| "valid"))
        .route("/1.1/comment-check", post(comment_check))
        .route("/1.1/submit-spam", post(async |gate, call| teach(gate, call, Label::Spam).await))
        .route("/1.1/submit-ham", post(async |gate, call| teach(gate, call, Label::Ham).await))
}

/// A request with a known key.
struct Call {
    form: Arc<Form>,
    parameters: Vec<Field>,
}

/// Why a call is refused.
struct Invalid(String);

impl IntoResponse for Invalid {
    fn into_response(self) -> Response {
        let help = HeaderValue::try_from(self.0.escape_default().to_string()).ok();
        (help.map(|help| [("x-akismet-debug-help", help)]), "invalid").into_response()
    }
}

impl FromRequest<Arc<Gate>> for Call {
    type Rejection = Invalid;

    async fn from_request(request: Request, gate: &Arc<Gate>) -> Result<Self, Invalid> {
        let form = gate.config.akismet.clone();
        let form = form.ok_or_else(|| Invalid("the config has no [akismet] table".into()))?;
        let (parts, body) = request.into_parts();
        let server = &gate.config.server;
        let decoded = async {
            let bytes = read_body(body, server).await?;
            input::decode(header(&parts.headers, CONTENT_TYPE), bytes, &server.body).await
        };
        let decoded = decoded.await.map_err(|cause| Invalid(cause.to_string()))?;
        let call = Self { form, parameters: decoded.fields };

        // Older clients put the key in front of the host name.
        let label = header(&parts.headers, HOST).and_then(|host| host.split('.').next());
        let offered = call.get("api_key").or(call.get("key")).or(label).unwrap_or_default();
        if !server.api_keys.iter().any(|key| key.matches(offered)) {
            return Err(Invalid("send one of the api_keys of the config as api_key".into()));
        }
        Ok(call)
    }
}

impl Call {
    fn get(&self, name: &str) -> Option<&str> {
        let parameter = self.parameters.iter().find(|parameter| parameter.name == name)?;
        Some(parameter.value.trim()).filter(|value| !value.is_empty())
    }

    fn comment(&self) -> Vec<Field> {
        let field = |(parameter, name)| {
            // The form's own page may use `website` as a trap, but a commenter can see this one.
            let name = if self.form.rules.is_honeypot(name) { parameter } else { name };
            Some(Field::new(name, self.get(parameter)?))
        };
        FIELDS.into_iter().filter_map(field).collect()
    }

    /// The answer that the protocol promises for its test values.
    fn promised_answer(&self) -> Option<bool> {
        if self.get("user_role") == Some("administrator") {
            return Some(false);
        }
        let is_spam = self.get("comment_author") == Some("akismet-guaranteed-spam")
            || self.get("comment_author_email") == Some("akismet-guaranteed-spam@example.com");
        is_spam.then_some(true)
    }

    fn visitor_headers(&self) -> Headers {
        let mut headers = Headers::default();
        let Some(agent) = self.get("user_agent") else { return headers };
        headers.insert("user-agent", agent);
        // Few clients pass `Accept` on, so its absence says nothing about the visitor.
        headers.insert("accept", self.get("HTTP_ACCEPT").unwrap_or("*/*"));
        for (parameter, name) in
            [("HTTP_ACCEPT_LANGUAGE", "accept-language"), ("referrer", "referer")]
        {
            if let Some(value) = self.get(parameter) {
                headers.insert(name, value);
            }
        }
        headers
    }

    fn submission(&self) -> Result<Submission, Invalid> {
        let not_one = || Invalid("user_ip is not one IP address such as 203.0.113.7".into());
        let mut submission = Submission::default();
        submission.ip =
            self.get("user_ip").map(|ip| parse_address(ip).ok_or_else(not_one)).transpose()?;
        submission.headers = self.visitor_headers();
        submission.fields = self.comment();
        let trap = self.get("honeypot_field_name").and_then(|name| self.get(name));
        submission.fields.extend(trap.map(|value| Field::new(GOTCHA_FIELD, value)));
        Ok(submission)
    }
}

/// Akismet's API, by its own parameters.
#[utoipa::path(
    post,
    path = "/1.1/{call}",
    operation_id = "akismet",
    params(("call" = String, Path, pattern = "^(verify-key|comment-check|submit-spam|submit-ham)$", example = "comment-check")),
    request_body(
        description = "`api_key` is one of `api_keys`",
        content((Object = "application/x-www-form-urlencoded", example = json!({"api_key": "KEY", "comment_content": "Thanks!"}))),
    ),
    responses((status = 200, description = "`valid`, `invalid`, `true` for spam, `false`, or thanks", body = String)),
)]
async fn comment_check(State(gate): State<Arc<Gate>>, call: Call) -> Result<Response, Invalid> {
    if let Some(is_spam) = call.promised_answer() {
        return Ok(is_spam.to_string().into_response());
    }
    let submission = call.submission()?;
    let arrival = Arrival {
        is_recheck: call.get("recheck_reason").is_some(),
        ..Arrival::new(&call.form, Door::Akismet, submission.ip, call.form.rules.voice(None))
    };
    let verdict = match gate.pass(&arrival, async { Ok(submission) }).await {
        Ok(outcome) => outcome.verdict,
        Err(failure) => return Ok(Problem::from(&failure).into_response()),
    };
    // The protocol cannot ask for a correction, and a slip of the pen is no spam.
    let is_spam = !verdict.decision.is_accepted() && verdict.decision != Decision::Invalid;
    let mut response = is_spam.to_string().into_response();
    add_verdict_headers(response.headers_mut(), &verdict);
    Ok(response)
}

async fn teach(
    State(gate): State<Arc<Gate>>,
    call: Call,
    label: Label,
) -> Result<&'static str, Problem> {
    let comment = Fields(call.comment());
    if comment.0.is_empty() || matches!(call.get("is_test"), Some("1" | "true")) {
        return Ok(THANKS);
    }
    let form = &call.form.name;
    let taught = async {
        let id = mark_id(form, &comment);
        gate.services.store.put_mark(&id, form, &comment, label, clock::now()).await?;
        gate.sync_lessons().await
    };
    taught.await.map(|()| THANKS).map_err(|error| {
        tracing::error!("cannot learn from an Akismet client: {error:#}");
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the mark could not be stored; try again")
    })
}

/// Clients name no record, so the comment itself is the key: sent again, it replaces its mark.
fn mark_id(form: &str, comment: &Fields) -> String {
    let content = serde_json::json!([form, comment]).to_string();
    hex(&sha256(content.as_bytes())[..16]).to_ascii_uppercase()
}
