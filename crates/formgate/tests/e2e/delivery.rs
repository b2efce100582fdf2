//! The outbox, with mail and webhooks.

use std::process::Command;

use axum::http::StatusCode;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use ring::hmac;
use serde_json::json;

use crate::support::*;

fn delivering_to(target: &str) -> Server {
    Server::start(&format!(
        "[forms.contact]\ntoken = 'optional'\ndeliver = ['out']\n[targets.out]\n{target}"
    ))
}

fn mailing_through(url: &str, more: &str) -> Server {
    let addresses = "from = 'Forms <forms@example.org>'\nto = ['office@example.org']";
    delivering_to(&format!("kind = 'smtp'\nurl = '{url}'\n{addresses}\n{more}"))
}

fn hooked_to(hook: &Mock, more: &str) -> Server {
    delivering_to(&format!("kind = 'webhook'\nurl = '{}/secret-path'\n{more}", hook.url))
}

#[tokio::test]
async fn a_mail_is_readable_and_marked_when_suspect() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let server = mailing_through(&smtp.url(), "");
    server.post(&spam()).by("203.0.113.1").await;
    let fields = json!({"name": "Jürgen Groß", "email": "jg@bäckerei.example", "message": "Grüße\naus Köln"});
    server.post(&fields).by("203.0.113.2").await;
    let mail = &smtp.received(1).await[0];
    assert_eq!(mail["headers"]["subject"], "New message from Jürgen Groß (contact)");
    assert_eq!(mail["headers"]["reply-to"], "Jürgen Groß <jg@xn--bckerei-5wa.example>");
    assert!(mail["body"].as_str().unwrap().contains("message:\n  Grüße\n  aus Köln\n"), "{mail}");

    server.post(&enquiry(1)).header("user-agent", "curl/8.5.0").await;
    let mail = &smtp.received(2).await[1];
    assert!(mail["headers"]["subject"].as_str().unwrap().starts_with("[Suspect]"));
    assert!(mail["body"].as_str().unwrap().contains("agent.bot"));
}

#[tokio::test]
async fn a_visitor_cannot_write_mail_headers() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let server = mailing_through(&smtp.url(), "");
    let names = [
        "Anna\r\nBcc: other",
        "Anna \"x\", <b>; \\",
        "=?utf-8?q?a=0D=0ABcc=3A_other?=",
        "\u{0}\u{1b}",
    ];
    for (number, name) in names.iter().enumerate() {
        let fields = with(with(enquiry(number), "name", name), "message", "Hello\r\n.\r\nQUIT");
        server.post(&fields).by(&format!("203.0.113.{number}")).await;
    }
    for mail in smtp.received(names.len()).await {
        assert_eq!(mail["recipients"], json!(["office@example.org"]));
        let headers = mail["headers"].as_object().unwrap();
        assert!(
            headers
                .iter()
                .all(|(name, value)| name != "bcc" && !value.as_str().unwrap().contains('\n'))
        );
        assert!(mail["body"].as_str().unwrap().contains("QUIT"));
    }
}

#[tokio::test]
async fn mail_goes_over_starttls_or_tls_with_a_login() {
    let dir = tempfile::tempdir().unwrap();
    let pem = dir.path().join("server.pem").display().to_string();
    let make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test \
        -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE -keyout -";
    match Command::new("openssl").args(make.split_whitespace()).output() {
        Ok(output) if output.status.success() => std::fs::write(&pem, output.stdout).unwrap(),
        _ => return skip("openssl"),
    }
    for tls in ["starttls", "tls"] {
        let Some(smtp) = Smtp::start(&["--tls", tls, "--pem", &pem, "--login", "me:pa@ss"]) else {
            return;
        };
        let url = format!("smtp://me:pa%40ss@127.0.0.1:{}", smtp.port);
        let doubting = mailing_through(&url, &format!("tls = '{tls}'"));
        doubting.post(&enquiry(1)).await;
        doubting.logged("certificate", 1).await;
        assert!(!doubting.log().contains("pa@ss") && !doubting.log().contains("pa%40ss"));

        let trusting = mailing_through(&url, &format!("tls = '{tls}'\nca_file = '{pem}'"));
        trusting.post(&enquiry(2)).await;
        assert!(smtp.received(1).await[0]["body"].as_str().unwrap().contains("anna2@"));
    }
}

#[tokio::test]
async fn a_webhook_is_signed_and_carries_fields_and_verdict() {
    let (hook, key) = (Mock::accepting().await, [7; 32]);
    let settings =
        format!("secret = 'whsec_{}'\nheaders = {{ X-Auth = 'n8n' }}", BASE64_STANDARD.encode(key));
    let server = hooked_to(&hook, &settings);
    server.post(&json!({"topics": ["a", "b"], "guests": 4, "address": {"city": "Köln"}})).await;
    let seen = &hook.received(1).await[0];
    let data = &seen.json()["data"];
    assert_eq!(
        data["fields"],
        json!({"topics": ["a", "b"], "guests": "4", "address.city": "Köln"})
    );
    assert_eq!((&data["decision"], &data["score"]), (&json!("allow"), &json!(0)));
    assert_eq!(
        (seen.method.as_str(), seen.uri.path(), seen.header("x-auth")),
        ("POST", "/secret-path", "n8n")
    );

    let head = format!("{}.{}.", seen.header("webhook-id"), seen.header("webhook-timestamp"));
    let signature = BASE64_STANDARD.decode(&seen.header("webhook-signature")[3..]).unwrap();
    let signed = [head.as_bytes(), &seen.body].concat();
    hmac::verify(&hmac::Key::new(hmac::HMAC_SHA256, &key), &signed, &signature).unwrap();
}

#[tokio::test]
async fn a_failing_target_is_retried_under_one_id_until_its_days_are_up() {
    let hook =
        Mock::start(|_| async { (StatusCode::SERVICE_UNAVAILABLE, [("retry-after", "7200")]) })
            .await;
    let server = hooked_to(&hook, "");
    server.post(&enquiry(1)).await;
    server.logged("will be retried", 1).await;

    // The whole target rests, so a second submission waits too.
    server.advance(7_199);
    server.post(&enquiry(2)).await;
    server.advance(1);
    server.logged("will be retried", 3).await;
    let seen = hook.seen();
    let resumed = (server.now() / 1_000).to_string();
    assert!(
        seen.len() == 3 && seen[1..].iter().all(|seen| seen.header("webhook-timestamp") == resumed)
    );
    assert_eq!(
        seen.iter()
            .filter(|other| other.header("webhook-id") == seen[0].header("webhook-id"))
            .count(),
        2
    );

    server.advance(6 * 86_400);
    server.logged("failed for good", 2).await;
    assert_eq!(server.records().len(), 2);
    assert!(!server.log().contains("secret-path"));
}

#[tokio::test]
async fn a_restart_resumes_at_once() {
    let hook = Mock::start(|seen| async move {
        (
            if seen.number == 0 { StatusCode::TOO_MANY_REQUESTS } else { StatusCode::OK },
            [("retry-after", "3600")],
        )
    });
    let mut server = hooked_to(&hook.await, "");
    server.post(&enquiry(1)).await;
    server.logged("answered 429", 1).await;
    server.restart();
    server.logged("delivered", 1).await;
}

#[tokio::test]
async fn a_hanging_target_holds_up_no_other() {
    let (slow, quick) =
        (Mock::start(|_| std::future::pending::<()>()).await, Mock::accepting().await);
    let target = |name, mock: &Mock| {
        format!("[targets.{name}]\nkind = 'webhook'\nurl = '{}'\ntimeout = '1h'\n", mock.url)
    };
    let form = "[forms.contact]\ntoken = 'optional'\ndeliver = ['a', 'b']\n";
    let server = Server::start(&format!("{form}{}{}", target("a", &slow), target("b", &quick)));
    for number in 0..10 {
        server.post(&enquiry(number)).await;
    }
    assert_eq!(quick.received(10).await.len(), 10);
}

#[tokio::test]
async fn a_form_says_which_decisions_go_where() {
    let (inbox, watch) = (Mock::accepting().await, Mock::accepting().await);
    let server = Server::start(&format!(
        "[forms.contact]\ntoken = 'optional'\nlimits = [{{ key = 'ip', max = 2, per = '1h' }}]
        deliver = ['inbox', {{ target = 'watch', on = ['spam', 'limited'] }}]
        [targets]\ninbox = {{ kind = 'webhook', url = '{}' }}\nwatch = {{ kind = 'webhook', url = '{}' }}",
        inbox.url, watch.url
    ));
    for fields in [enquiry(1), spam(), enquiry(2), enquiry(3)] {
        server.post(&fields).await;
    }
    server.logged("delivered", 3).await;
    let decisions = |mock: &Mock| {
        let mut all: Vec<_> =
            mock.seen().iter().map(|seen| seen.json()["data"]["decision"].to_string()).collect();
        all.sort();
        all.join(" ").replace('"', "")
    };
    assert_eq!([decisions(&inbox), decisions(&watch)], ["allow", "limited spam"]);
}

#[tokio::test]
async fn a_target_keeps_its_pace() {
    let hook = Mock::accepting().await;
    let server = hooked_to(&hook, "pace = { max = 2, per = '1m' }");
    for number in 0..3 {
        server.post(&enquiry(number)).await;
    }
    hook.received(2).await;
    server.advance(60);
    let times: Vec<u64> = hook
        .received(3)
        .await
        .iter()
        .map(|seen| seen.header("webhook-timestamp").parse().unwrap())
        .collect();
    assert_eq!([times[1] - times[0], times[2] - times[0]], [0, 60]);
}

#[tokio::test]
async fn a_delivery_that_fails_for_good_raises_an_alert() {
    let (gone, watch) =
        (Mock::start(|_| async { StatusCode::GONE }).await, Mock::accepting().await);
    let server = hooked_to(
        &gone,
        &format!(
            "alerts = true\n[targets.watch]\nkind = 'webhook'\nurl = '{}'\nalerts = true",
            watch.url
        ),
    );
    let id = server.post(&enquiry(1)).await.json()["id"].take();
    let alert = watch.received(1).await[0].json();
    assert!(
        alert["type"] == "alert"
            && alert["data"]["text"].as_str().unwrap().contains(id.as_str().unwrap())
    );
    // The alert to the broken target fails too, and raises no further one.
    server.logged("failed for good", 2).await;
    assert_eq!((gone.seen().len(), watch.seen().len()), (2, 1));
}

#[tokio::test]
async fn formspree_fields_set_the_subject_and_the_reply_address() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let server = mailing_through(&smtp.url(), "");
    let fields = json!({
        "_replyto": "anna@example.org", "_subject": "Grüße\r\nBcc: other",
        "_next": "https://example.org/thanks", "message": "Are you open on Monday?",
    });
    server.post(&fields).await;
    let mail = &smtp.received(1).await[0];
    let subject = mail["headers"]["subject"].as_str().unwrap();
    assert!(subject.starts_with("Grüße") && subject.ends_with("Bcc: other"), "{mail}");
    assert_eq!(mail["headers"]["reply-to"], "anna@example.org");
    assert!(!mail["body"].as_str().unwrap().contains("_next"));
}
