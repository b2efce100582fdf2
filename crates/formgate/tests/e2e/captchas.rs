//! Other providers' captchas, against mocks of their documented APIs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use axum::http::StatusCode;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::*;

const SECRET: &str = "the-captcha-secret";

#[derive(Clone, Copy, PartialEq)]
struct Service {
    kind: &'static str,
    field: &'static str,
    path: &'static str,
    parameters: &'static str,
    /// Its codes for a wrong response, a used one and a wrong secret.
    codes: [&'static str; 3],
}

const TURNSTILE: Service = Service {
    kind: "turnstile",
    field: "cf-turnstile-response",
    path: "/turnstile/v0/siteverify",
    parameters: "secret response remoteip idempotency_key",
    codes: ["invalid-input-response", "timeout-or-duplicate", "invalid-input-secret"],
};
const HCAPTCHA: Service = Service {
    kind: "hcaptcha",
    field: "h-captcha-response",
    path: "/siteverify",
    parameters: "secret response remoteip sitekey",
    codes: ["invalid-input-response", "already-seen-response", "invalid-input-secret"],
};
const RECAPTCHA: Service = Service {
    kind: "recaptcha",
    field: "g-recaptcha-response",
    path: "/recaptcha/api/siteverify",
    parameters: "secret response remoteip",
    ..TURNSTILE
};
const FRIENDLY: Service = Service {
    kind: "friendly",
    field: "frc-captcha-response",
    path: "/api/v2/captcha/siteverify",
    parameters: "response sitekey",
    codes: ["response_invalid", "response_duplicate", "auth_invalid"],
};
const ALL: [Service; 4] = [TURNSTILE, HCAPTCHA, RECAPTCHA, FRIENDLY];

fn parameters(body: &[u8]) -> HashMap<String, String> {
    url::form_urlencoded::parse(body).into_owned().collect()
}

impl Service {
    fn refusal(self, code: &str) -> (u16, String) {
        let status = match code {
            "auth_invalid" | "auth_required" => 401,
            "bad_request" | "sitekey_invalid" | "bad-request" => 400,
            _ => 200,
        };
        let body = match self {
            FRIENDLY => json!({"success": false, "error": {"error_code": code, "detail": "..."}}),
            _ => json!({"success": false, "error-codes": [code]}),
        };
        (status, body.to_string())
    }

    fn success(self, host: &str, action: &str, score: f64) -> (u16, String) {
        let challenge =
            json!({"timestamp": "2026-01-01T00:00:00Z", "origin": format!("https://{host}")});
        let body = match self {
            FRIENDLY => json!({"success": true, "data": {"event_id": "e", "challenge": challenge}}),
            HCAPTCHA => json!({"success": true, "hostname": host}),
            RECAPTCHA => {
                json!({"success": true, "hostname": host, "action": action, "score": score})
            }
            _ => json!({"success": true, "error-codes": [], "hostname": host, "action": action}),
        };
        (200, body.to_string())
    }

    /// A response says what the mock makes of it, as in `host:example.net`. Each solves once.
    async fn mock(self) -> Mock {
        let used = Arc::<Mutex<HashSet<String>>>::default();
        Mock::start(move |seen| {
            let used = Arc::clone(&used);
            async move {
                assert_eq!((seen.method.as_str(), seen.uri.path()), ("POST", self.path));
                assert_eq!(seen.header("content-type"), "application/x-www-form-urlencoded");
                let sent = parameters(&seen.body);
                assert!(sent.keys().all(|key| self.parameters.split(' ').any(|own| own == key)));
                let secret = sent.get("secret").map_or(seen.header("x-api-key"), String::as_str);
                let [wrong, spent, wrong_secret] = self.codes;
                let response = &sent["response"];
                let (status, body) = match response.split_once(':').unwrap_or((response, "")) {
                    _ if secret != SECRET => self.refusal(wrong_secret),
                    ("code", code) => self.refusal(code),
                    ("status", status) => (status.parse().unwrap(), "<h1>Sorry</h1>".into()),
                    ("body", body) => (200, body.into()),
                    ("huge", _) => self.success(&"a".repeat(100_000), "contact", 0.9),
                    ("hang", _) => std::future::pending().await,
                    ("quota", _) => {
                        let codes = ["Over free quota."];
                        (
                            200,
                            json!({"success": true, "score": 0.9, "error-codes": codes})
                                .to_string(),
                        )
                    }
                    ("flaky", _) if seen.number == 0 => self.refusal("internal-error"),
                    _ if !used.lock().insert(response.clone()) => self.refusal(spent),
                    ("good" | "flaky", _) => self.success("example.org", "contact", 0.9),
                    ("host", host) => self.success(host, "contact", 0.9),
                    ("action", action) => self.success("example.org", action, 0.9),
                    ("score", score) => {
                        self.success("example.org", "contact", score.parse().unwrap())
                    }
                    _ => self.refusal(wrong),
                };
                (StatusCode::from_u16(status).unwrap(), body)
            }
        })
        .await
    }

    /// `form` adds to the form's table, and `rest` to the captcha's.
    async fn start(self, form: &str, rest: &str) -> Site {
        let mock = self.mock().await;
        let server = Server::start(&format!(
            "[forms.contact]\nmin_interval = '0s'\n{form}\n[forms.contact.captcha]\n\
             kind = '{}'\nsecret = '{SECRET}'\nbase_url = '{}'\n{rest}",
            self.kind, mock.url
        ));
        Site { field: self.field, server, mock }
    }
}

struct Site {
    field: &'static str,
    server: Server,
    mock: Mock,
}

impl Site {
    fn post(&self, fields: Value, response: &str) -> Request {
        self.server.post(&with(fields, self.field, response))
    }

    /// The decision and the signals, in one line.
    async fn check(&self, response: &str) -> String {
        let fields = with(json!({"message": "Are you open on Saturday?"}), self.field, response);
        let verdict = self.server.api("/v1/check", &json!({"fields": fields})).await.json();
        [vec![verdict["decision"].as_str().unwrap()], codes(&verdict)].concat().join(" ")
    }
}

const FAILED: &str = "invalid captcha.failed";
const UNAVAILABLE: &str = "allow lookup.unavailable";

#[tokio::test]
async fn a_solved_captcha_passes_once_and_is_not_kept() {
    for service in ALL {
        let inbox = Mock::accepting().await;
        let target = format!("[targets.hook]\nkind = 'webhook'\nurl = '{}'", inbox.url);
        let site = service.start("deliver = ['hook']", &target).await;
        let post = || {
            let copied = with(enquiry(1), RECAPTCHA.field, "good:unique");
            site.post(copied, "good:unique").by("203.0.113.7")
        };
        assert_eq!(post().await.status, 200, "{}", service.kind);
        let again = post().await;
        let error = &again.json()["errors"][0];
        assert_eq!(again.status, 400);
        assert_eq!((&error["code"], &error["field"]), (&json!("captcha.failed"), &Value::Null));
        assert_eq!(site.server.decisions(), ["allow", "invalid"]);

        let told = parameters(&site.mock.seen()[0].body).remove("remoteip");
        assert_eq!(told.as_deref(), (service != FRIENDLY).then_some("203.0.113.7"));
        let kept = site.server.all_that_is_kept() + &inbox.received(1).await[0].json().to_string();
        assert!(!kept.contains("good:unique") && !kept.contains(SECRET));
    }
}

#[tokio::test]
async fn what_a_visitor_can_cause_never_passes_for_an_outage() {
    for service in ALL {
        let site = service.start("", "").await;
        assert_eq!(
            site.server.post(&enquiry(1)).await.json()["errors"][0]["code"],
            "captcha.missing"
        );
        assert_eq!(site.check(" ").await, "invalid captcha.missing");
        for malformed in ["two words", "ü", &"x".repeat(40_000)] {
            assert_eq!(site.check(malformed).await, FAILED);
        }
        assert!(site.mock.seen().is_empty());
        let codes = match service {
            FRIENDLY => "response_timeout response_missing",
            HCAPTCHA => "missing-input-response expired-input-response sitekey-secret-mismatch",
            _ => "missing-input-response timeout-or-duplicate",
        };
        for code in codes.split(' ').chain([service.codes[0], "new-code", ""]) {
            assert_eq!(site.check(&format!("code:{code}")).await, FAILED, "{code}");
        }
        assert_eq!(site.check("good").await, "allow");
    }
}

#[tokio::test]
async fn an_outage_is_noted_and_fails_open() {
    for service in ALL {
        let site = service.start("", "").await;
        let own = match service {
            FRIENDLY => {
                "code:auth_required code:auth_invalid code:sitekey_invalid code:bad_request"
            }
            TURNSTILE => "code:invalid-input-secret code:bad-request code:internal-error",
            HCAPTCHA => "code:invalid-input-secret code:bad-request code:invalid-remoteip",
            _ => "code:missing-input-secret code:invalid-input-secret code:bad-request quota",
        };
        let common = r#"status:500 status:429 status:403 status:302 body:{"succ body:{} huge"#;
        for (number, response) in own.split(' ').chain(common.split(' ')).enumerate() {
            assert_eq!(site.check(response).await, UNAVAILABLE, "{} {response}", service.kind);
            assert_eq!(site.check(&format!("good:{number}")).await, "allow");
        }
        assert!(!site.server.all_that_is_kept().contains(SECRET));
    }
}

#[tokio::test]
async fn a_time_out_fails_closed_by_setting() {
    let rest = "fail = 'closed'\n[lookups]\ntimeout = '100ms'";
    let site = TURNSTILE.start("language = 'de'\nregister = 'du'", rest).await;
    let reply = site.post(enquiry(1), "hang").await;
    assert!(reply.status == 400 && reply.text.contains("versuche es"), "{reply:?}");
    let record = &site.server.records()[0];
    assert_eq!(codes(record), ["lookup.unavailable", "captcha.unchecked"]);
    assert_eq!(record["signals"][0]["detail"], "turnstile: no answer within 100ms");
}

#[tokio::test]
async fn five_failures_pause_the_service_for_30_seconds() {
    let site = HCAPTCHA.start("", "").await;
    for _ in 0..7 {
        assert_eq!(site.check("status:503").await, UNAVAILABLE);
    }
    site.server.advance(29);
    assert_eq!(site.check("wrong").await, UNAVAILABLE);
    assert_eq!(site.mock.seen().len(), 5);
    site.server.advance(1);
    assert_eq!(site.check("wrong").await, FAILED);
    assert_eq!(site.check("good").await, "allow");
    site.server.logged("works again", 1).await;
}

#[tokio::test]
async fn turnstile_is_retried_under_the_same_key() {
    let site = TURNSTILE.start("", "").await;
    assert_eq!(site.check("flaky").await, "allow");
    assert_eq!(site.check("flaky").await, FAILED);
    let seen = site.mock.seen();
    let keys: Vec<_> =
        seen.iter().map(|s| parameters(&s.body)["idempotency_key"].clone()).collect();
    assert!(keys[0] == keys[1] && keys[1] != keys[2] && keys[0].len() == 36, "{keys:?}");
}

#[tokio::test]
async fn host_name_action_and_score_are_checked() {
    for service in ALL {
        let site = service.start("origins = ['https://*.example.org:8443']", "").await;
        assert_eq!(site.check("host:WWW.example.org").await, "allow");
        assert_eq!(site.check("host:notexample.org").await, FAILED);
    }
    for service in [TURNSTILE, RECAPTCHA] {
        let site = service.start("", "action = 'contact'\nhostnames = ['example.org']").await;
        assert_eq!(site.check("good").await, "allow");
        for response in ["action:login", r#"body:{"success":true}"#, "host:www.example.org"] {
            assert_eq!(site.check(response).await, FAILED, "{response}");
        }
    }
    let site = RECAPTCHA.start("", "min_score = 0.7").await;
    assert_eq!(site.check("score:0.7").await, "allow");
    assert_eq!(site.check("score:0.6").await, "suspect captcha.low_score");
}

#[tokio::test]
async fn a_failed_captcha_takes_nothing_and_betrays_no_score() {
    let site = TURNSTILE.start("limits = [{ key = 'ip', max = 2, per = '1h' }]", "").await;
    let (real, junk) = (site.post(enquiry(1), "wrong").await, site.post(spam(), "wrong").await);
    assert_eq!((real.status, junk.status, &real.text), (400, 400, &junk.text));
    assert_eq!(real.header("ratelimit"), junk.header("ratelimit"));
    assert!(real.header("ratelimit").contains("r=2"), "{real:?}");
    assert_eq!(site.post(spam(), "good:1").await.status, 200);
    assert_eq!(site.post(enquiry(1), "good:2").await.status, 200);
    assert_eq!(site.post(enquiry(2), "good:3").await.status, 429);
    assert_eq!(site.mock.seen().len(), 4);
}

#[tokio::test]
async fn the_service_is_not_asked_where_it_changes_nothing() {
    let site = TURNSTILE.start("on_spam = 'reject'", "").await;
    assert_eq!(site.post(spam(), "good").await.status, 403);
    let unsent = site.server.api("/v1/check", &json!({"fields": enquiry(1)})).await;
    assert_eq!(unsent.json()["decision"], "allow");
    assert_eq!(site.post(with(enquiry(1), "email", "anna@"), "good").await.status, 400);
    assert!(site.mock.seen().is_empty());

    let post = |response| site.post(enquiry(1), response).header("idempotency-key", "k");
    assert_eq!(
        post("good").await.json()["id"].as_str().unwrap(),
        post("good:2").await.json()["id"]
    );
    assert_eq!(site.mock.seen().len(), 1);
}

#[tokio::test]
async fn the_page_offers_to_send_again_only_while_that_can_work() {
    let site = TURNSTILE.start("", "").await;
    let submit = |fields, response| site.server.submit(&with(fields, site.field, response));
    let page = submit(with(enquiry(1), "email", "anna@"), "good").await.text;
    assert!(page.contains(r#"name="cf-turnstile-response" value="good""#), "{page}");
    assert!(page.contains("<button"));
    let page = submit(enquiry(1), "wrong").await.text;
    assert!(page.contains("a table for 1") && page.contains("Back button"), "{page}");
    assert!(!page.contains("<button"));
}

#[tokio::test]
async fn the_contact_example_checks_turnstile_once_it_has_a_secret() {
    let mock = TURNSTILE.mock().await;
    let Some(smtp) = Smtp::start(&[]) else { return };
    let env =
        [("TURNSTILE_SECRET", SECRET), ("TURNSTILE_URL", &mock.url), ("SMTP_URL", &smtp.url())];
    let site = Site {
        field: TURNSTILE.field,
        server: Server::start_exactly(&example("contact"), &env),
        mock,
    };
    assert_eq!(site.post(enquiry(1), "wrong").await.status, 400);
    assert_eq!(
        site.post(enquiry(1), "wrong")
            .header("user-agent", "curl/8.5.0")
            .by("203.0.113.7")
            .await
            .status,
        200
    );
    assert_eq!(site.post(enquiry(1), "good").await.status, 200);
    assert_eq!(site.server.decisions(), ["invalid", "spam", "allow"]);
    assert_eq!((site.mock.seen().len(), smtp.received(1).await.len()), (2, 1));
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let server = Server::unstarted(&[]);
    server.write_config(
        "[forms.a.captcha]\nkind = 'hcaptcha'\nsecret = ''\naction = 'x'\nhostnames = ['https://a.org']\n\
         [forms.b.captcha]\nkind = 'recaptcha'\nmin_score = 50\n[lookups]\ntimeout = '0s'",
    );
    let problems = server.try_run(&["export"]).unwrap_err();
    for words in ["is empty", "no such setting", "not a host name", "0 to 1", "is missing", "zero"]
    {
        assert!(problems.contains(words), "{words}: {problems}");
    }
}

#[tokio::test]
async fn a_failed_captcha_gives_the_token_back() {
    let site = TURNSTILE.start("token = 'required'\nwork = 1", "").await;
    let fields = site.server.filled_in(enquiry(1)).await;
    assert_eq!(site.post(fields.clone(), "wrong").await.status, 400);
    assert_eq!(site.post(fields, "good").await.status, 200);
    assert_eq!(site.server.decisions(), ["invalid", "allow"]);
}

#[tokio::test]
async fn spam_by_a_look_up_keeps_only_its_address_count() {
    let form = "actions = { 'captcha.low_score' = 'spam' }\n\
        limits = [{ key = 'ip', max = 2, per = '1h' }, { key = 'email', max = 1, per = '1h' }]";
    let site = RECAPTCHA.start(form, "").await;
    assert_eq!(site.post(enquiry(1), "score:0.1").await.status, 200);
    assert_eq!(site.post(enquiry(1), "good").await.status, 200);
    assert_eq!(site.server.decisions(), ["spam", "allow"]);
    assert_eq!(site.post(enquiry(2), "good:2").await.status, 429);
}
