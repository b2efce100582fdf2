//! XOAUTH2 against a real SMTP server, with a mock of Microsoft's token endpoint.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use tempfile::NamedTempFile;

use crate::support::*;

pub(crate) const SECRET: &str = "hunter2~a+b&c";
/// The start of every token, and of every login in base64.
const TOKEN_MARKS: [&str; 2] = ["eyJtoken", "dXNlcj1"];

pub(crate) struct Microsoft {
    pub(crate) login: Mock,
    pub(crate) smtp: Smtp,
    /// Holds the one token that the SMTP server takes.
    valid: NamedTempFile,
}

impl Microsoft {
    /// The first token requests end in these statuses; 0 is no answer at all.
    pub(crate) async fn start(troubles: &'static [u16], smtp_args: &[&str]) -> Option<Self> {
        let valid = NamedTempFile::new().unwrap();
        let path = valid.path().to_owned();
        let args = ["--xoauth2", "forms@example.org", path.to_str().unwrap()];
        let smtp = Smtp::start(&[&args, smtp_args].concat())?;
        let login = Mock::start(move |seen| {
            let path = path.clone();
            async move {
                match troubles.get(seen.number) {
                    Some(0) => std::future::pending().await,
                    Some(429) => {
                        (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "60")]).into_response()
                    }
                    Some(&status) => StatusCode::from_u16(status).unwrap().into_response(),
                    None => issue(&seen, &path),
                }
            }
        });
        Some(Self { login: login.await, smtp, valid })
    }

    fn config(&self, more: &str) -> String {
        format!(
            "[forms.contact]\ntoken = 'optional'\ndeliver = ['inbox']\nlimits = []
            [targets.inbox]\nkind = 'smtp'\nurl = '{}'\n{more}
            from = 'Forms <forms@example.org>'\nto = 'office@example.org'
            [targets.inbox.microsoft365]\nbase_url = '{}'
            tenant_id = 'our-tenant'\nclient_id = 'our-app'\nclient_secret = '{SECRET}'",
            self.smtp.url(),
            self.login.url
        )
    }
}

fn issue(seen: &Seen, valid: &Path) -> Response {
    let form: BTreeMap<_, _> = url::form_urlencoded::parse(&seen.body).collect();
    let has = |name: &str, value: &str| form.get(name).is_some_and(|sent| sent == value);
    let is_form_post =
        seen.method == "POST" && seen.header("content-type") == "application/x-www-form-urlencoded";
    let (status, error) = if !is_form_post || seen.uri != "/our-tenant/oauth2/v2.0/token" {
        (StatusCode::BAD_REQUEST, "invalid_request")
    } else if !has("grant_type", "client_credentials") {
        (StatusCode::BAD_REQUEST, "unsupported_grant_type")
    } else if !has("scope", "https://outlook.office365.com/.default") {
        (StatusCode::BAD_REQUEST, "invalid_scope")
    } else if !has("client_id", "our-app") || !has("client_secret", SECRET) {
        (StatusCode::UNAUTHORIZED, "invalid_client")
    } else {
        let token = format!("eyJtoken{}.{}", seen.number, "x".repeat(1_500));
        fs::write(valid, &token).unwrap();
        let reply = json!({"token_type": "Bearer", "expires_in": 3599, "access_token": token});
        return Json(reply).into_response();
    };
    let description = format!("Refused {:?}\r\nTrace ID: 1", form.get("client_secret"));
    (status, Json(json!({"error": error, "error_description": description}))).into_response()
}

fn assert_no_secret_in(text: &str) {
    assert!(TOKEN_MARKS.iter().chain(&["hunter2"]).all(|secret| !text.contains(secret)));
}

async fn doctor(config: &str) -> String {
    let server = Server::unstarted(&[]);
    server.write_config(config);
    let mut command = server.command(&["doctor"]);
    let output = tokio::task::spawn_blocking(move || command.output().unwrap()).await.unwrap();
    let report = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_no_secret_in(&report);
    report
}

#[tokio::test]
async fn a_token_is_shared_and_renewed_before_it_expires_or_once_refused() {
    let Some(microsoft) = Microsoft::start(&[], &[]).await else { return };
    let server = Server::start(&microsoft.config(""));
    for number in 0..4 {
        server.post(&enquiry(number)).await;
    }
    server.logged("delivered", 4).await;
    assert_eq!(microsoft.login.seen().len(), 1);

    server.advance(3_500);
    server.post(&enquiry(4)).await;
    server.logged("delivered", 5).await;
    assert_eq!(microsoft.login.seen().len(), 2);

    fs::write(&microsoft.valid, "").unwrap();
    server.post(&enquiry(5)).await;
    server.logged("5.7.3", 1).await;
    server.advance(2);
    assert_eq!(microsoft.smtp.received(6).await.len(), 6);
    assert_eq!(microsoft.login.seen().len(), 3);
    assert_no_secret_in(&server.all_that_is_kept());
}

#[tokio::test]
async fn mail_outlasts_the_troubles_of_both_services() {
    let answers = ["--answers", "432 4.3.2 Too many connections", "554 5.2.0 Quota exceeded"];
    let Some(microsoft) = Microsoft::start(&[429, 503], &answers).await else { return };
    let server = Server::start(&microsoft.config(""));
    server.post(&enquiry(1)).await;
    for cause in ["no access token: answered 429", "answered 503", "4.3.2", "5.2.0"] {
        server.logged(cause, 1).await;
        server.advance(60);
    }
    assert_eq!(microsoft.smtp.received(1).await.len(), 1);
    assert_eq!(microsoft.login.seen().len(), 3);
}

#[tokio::test]
async fn a_silent_token_endpoint_times_out_and_is_asked_again() {
    let Some(microsoft) = Microsoft::start(&[0], &[]).await else { return };
    let server = Server::start(&microsoft.config("timeout = '5s'"));
    server.post(&enquiry(1)).await;
    server.logged("no answer within", 1).await;
    server.advance(2);
    assert_eq!(microsoft.smtp.received(1).await.len(), 1);
}

#[tokio::test]
async fn a_kill_in_mid_delivery_loses_nothing() {
    let Some(microsoft) = Microsoft::start(&[0], &["--answers", "hang"]).await else { return };
    let mut server = Server::start(&microsoft.config("timeout = '1h'"));
    server.post(&enquiry(1)).await;
    microsoft.login.received(1).await;
    server.kill();
    server.launch();
    microsoft.smtp.received(1).await;
    server.kill();
    server.launch();
    let mails = microsoft.smtp.received(2).await;
    assert_eq!(mails[0], mails[1]);
    assert!(mails[0]["headers"]["message-id"].is_string());
}

#[tokio::test]
async fn thirty_mails_a_minute_are_the_default_pace() {
    let Some(microsoft) = Microsoft::start(&[], &[]).await else { return };
    let server = Server::start(&microsoft.config(""));
    for number in 0..33 {
        server.post(&json!({"guests": number})).await;
    }
    server.logged("delivered", 30).await;
    // A new token shows which mails waited for the clock.
    fs::write(&microsoft.valid, "").unwrap();
    server.advance(3_600);
    assert_eq!(microsoft.smtp.received(33).await.len(), 33);
    assert_eq!(microsoft.login.seen().len(), 2);
    assert!(!server.log().contains("retried"));
}

#[tokio::test]
async fn doctor_says_what_to_mend() {
    let Some(microsoft) = Microsoft::start(&[], &[]).await else { return };
    let sound = microsoft.config("");
    for (config, expected) in [
        (sound.clone(), "ok    target inbox: connected and logged in"),
        (sound.replace(SECRET, "hunter2-old"), "answered 401 Unauthorized: invalid_client"),
        (microsoft.config("username = 'other@example.org'"), "SendAsApp and access to other@"),
        (microsoft.config("password = 'hunter2'"), "drop one of the two"),
        (sound.replace("our-tenant", "../hunter2"), "tenant_id: is no id"),
        (sound.replace("client_secret", "secret"), "client_secret: is missing"),
    ] {
        let report = doctor(&config).await;
        assert!(report.contains(expected), "{expected} in {report}");
    }
    assert!(microsoft.smtp.received(0).await.is_empty());
}
