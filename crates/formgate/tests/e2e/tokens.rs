//! Tokens, the confirm page and `/siteverify`.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::token::{encode, solve};
use crate::support::*;

const FORM: &str = "[forms.contact]\nwork = 2\n";

async fn with_hook(settings: &str) -> (Server, Mock) {
    let hook = Mock::accepting().await;
    let target =
        format!("deliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'", hook.url);
    (Server::start(&format!("{FORM}{settings}\n{target}")), hook)
}

fn last_codes(server: &Server) -> String {
    codes(server.records().last().unwrap()).join(" ")
}

fn confirmation(server: &Server, page: &Reply) -> Request {
    let ticket =
        page.text.split(r#"name="ticket" value=""#).nth(1).unwrap().split('"').next().unwrap();
    server.request(Method::POST, "/f/contact?confirm").form(&json!({"ticket": ticket}))
}

#[tokio::test]
async fn a_token_holds_from_any_address_and_is_not_stored() {
    let server = Server::start(FORM);
    let challenge = server.get("/f/contact/token").by("2001:db8::5").await;
    assert_eq!(challenge.header("cache-control"), "no-store");
    assert_eq!(server.records().len(), 0);
    server.advance(10);
    let fields =
        with(with(enquiry(1), "altcha", &encode(&solve(&challenge.json()))), "_fg_tx1", "");
    assert_eq!(
        server.post(&with(fields, "_fg_screen", "390x844")).by("203.0.113.5").await.status,
        200
    );
    assert_eq!((&server.records()[0]["fields"], last_codes(&server)), (&enquiry(1), String::new()));
}

#[tokio::test]
async fn time_comes_from_the_token_and_a_renewed_one_inherits_it() {
    let server =
        Server::start(&format!("{FORM}min_time = '3s'\nquick_time = '10s'\nmin_interval = '0s'"));
    for (seconds, decision, signals) in
        [(2, "suspect", "token.too_fast"), (3, "allow", "token.quick"), (10, "allow", "")]
    {
        let token = server.token("contact").await;
        server.advance(seconds);
        server.post(&with(enquiry(1), "altcha", &token)).await;
        assert_eq!(
            (server.decisions().pop().unwrap(), last_codes(&server)),
            (decision.into(), signals.into())
        );
    }

    let first = server.get("/f/contact/token").await.json()["formgate"].take();
    assert_eq!(first["wait"], 3_000);
    server.advance(9 * 3_600);
    let renewal = first["renew"].as_str().unwrap();
    let renewed = server.get(&format!("/f/contact/token?renew={renewal}")).await.json();
    assert_eq!(renewed["formgate"]["wait"], 0);
    server.post(&with(enquiry(2), "altcha", &encode(&solve(&renewed)))).await;
    assert_eq!(last_codes(&server), "");

    let backdated = format!("{}{}", server.now() - 60_000, &renewal[renewal.find('.').unwrap()..]);
    assert_eq!(
        server.get(&format!("/f/contact/token?renew={backdated}")).await.json()["formgate"]["wait"],
        3_000
    );
}

#[tokio::test]
async fn a_bad_token_is_no_token_plus_a_signal() {
    let server = Server::start(&format!("{FORM}[forms.other]\nwork = 2"));
    let expired = server.token("contact").await;
    server.advance(1_800);
    let payload = solve(&server.get("/f/contact/token").await.json());
    let changed = |pointer: &str, value: Value| {
        let mut payload = payload.clone();
        *payload.pointer_mut(pointer).unwrap() = value;
        encode(&payload)
    };
    let half = format!(
        "{}{}",
        payload["challenge"]["parameters"]["keyPrefix"].as_str().unwrap(),
        "0".repeat(32)
    );
    for (token, code, detail) in [
        (changed("/challenge/parameters/data/started", json!(1)), "token.invalid", json!("forged")),
        (
            changed("/challenge/parameters/cost", json!(4_000_000_000_u32)),
            "token.invalid",
            json!("forged"),
        ),
        (changed("/solution/derivedKey", json!(half)), "token.invalid", json!("unsolved")),
        (changed("/solution/derivedKey", json!("ü")), "token.invalid", json!("unsolved")),
        (server.token("other").await, "token.invalid", json!("foreign")),
        ("A".repeat(100_000), "token.invalid", json!("oversized")),
        ("%%%".into(), "token.invalid", json!("malformed")),
        (expired, "token.expired", json!(null)),
    ] {
        let reply = server.post(&with(enquiry(1), "altcha", &token)).await;
        assert_eq!(
            (reply.status, reply.json()["errors"][0]["code"].take()),
            (400, json!("token.missing"))
        );
        assert!(reply.text.contains("altcha"));
        let record = server.records().pop().unwrap();
        assert_eq!(
            (codes(&record), &record["signals"][0]["detail"]),
            (vec![code, "token.missing"], &detail)
        );
        assert_eq!(record["decision"], "unconfirmed");
    }
}

#[tokio::test]
async fn a_token_is_spent_once_even_in_parallel_or_across_a_kill() {
    let mut server = Server::start(FORM);
    let fields = server.filled_in(enquiry(0)).await;
    assert_eq!(server.post(&with(fields.clone(), "email", "anna@")).await.status, 400);
    let post = |server: &Server, n: usize| {
        let fields = with(fields.clone(), "message", &format!("Hello number {n}"));
        server.post(&fields).header("idempotency-key", &n.to_string())
    };
    let replies = join_all((0..10).map(|n| post(&server, n).into_future())).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);
    server.kill();
    server.launch();
    server.advance(10);
    assert_eq!(post(&server, 11).await.status, 400);
    assert_eq!(last_codes(&server), "token.replayed token.missing");
}

#[tokio::test]
async fn a_double_click_is_answered_twice_and_delivered_once() {
    let (server, hook) = with_hook("limits = [{ key = 'ip', max = 1, per = '1h' }]").await;
    let fields = server.filled_in(enquiry(1)).await;
    let (first, second) = tokio::join!(server.post(&fields), server.post(&fields));
    assert_eq!((first.status, &first.text), (200, &second.text));
    server.logged("delivered", 1).await;
    assert_eq!((server.records().len(), hook.seen().len()), (1, 1));
}

#[tokio::test]
async fn the_error_page_carries_the_token_on() {
    let server = Server::start(FORM);
    let fields = server.filled_in(with(enquiry(1), "email", "anna@")).await;
    let hidden =
        format!(r#"type="hidden" name="altcha" value="{}""#, fields["altcha"].as_str().unwrap());
    assert!(server.submit(&fields).await.text.contains(&hidden));
}

#[tokio::test]
async fn work_rises_with_the_senders_posts_and_the_forms_load() {
    let server = Server::start("[forms.contact]\nwork = 1\ntoken = 'optional'\nlimits = []");
    // With the work at n, the counter is at least n / 2; at 1 it is 0.
    let counter = async |address| {
        let challenge = server.get("/f/contact/token").by(address).await.json();
        solve(&challenge)["solution"]["counter"].as_u64().unwrap()
    };
    for number in 0..60 {
        if number == 30 {
            assert!((5..15).contains(&counter("203.0.113.1").await));
            assert_eq!(counter("203.0.113.2").await, 0);
        }
        server.post(&enquiry(number)).by("203.0.113.1").await;
    }
    assert!((1..3).contains(&counter("203.0.113.2").await));
}

#[tokio::test]
async fn the_secret_can_be_rotated() {
    let mut server = Server::start(&format!("secret = 'old'\n{FORM}"));
    let (first, second) = (server.filled_in(enquiry(1)).await, server.filled_in(enquiry(2)).await);
    for (previous, fields, status) in [("'old'", first, 200), ("", second, 400)] {
        server.write_config(&format!(
            "[server]\nsecret = 'new'\nprevious_secrets = [{previous}]\n{FORM}"
        ));
        server.restart();
        assert_eq!(server.post(&fields).await.status, status);
    }
}

#[tokio::test]
async fn without_javascript_a_post_waits_for_its_confirmation() {
    let (server, hook) = with_hook("").await;
    let page = server.submit(&with(enquiry(1), "message", "Is <b>this</b> sent?")).await;
    assert!(page.status == 200 && page.text.contains("Is &#60;b&#62;this"), "{page:?}");
    let early = confirmation(&server, &page).await;
    assert!(
        early.status == 400 && early.text.contains("more time") && early.text.contains("anna1@")
    );
    assert_eq!(server.decisions(), ["unconfirmed"]);

    server.advance(2);
    for reply in join_all((0..5).map(|_| confirmation(&server, &early).into_future())).await {
        assert!(reply.status == 200 && reply.text.contains("Thank you"));
    }
    server.logged("delivered", 1).await;
    let data = hook.seen().pop().unwrap().json()["data"].take();
    assert_eq!(
        (hook.seen().len(), &data["decision"], &data["score"]),
        (1, &json!("suspect"), &json!(41))
    );
    assert_eq!(codes(&data), ["token.confirmed"]);
}

#[tokio::test]
async fn spam_is_asked_to_confirm_too_and_stays_spam() {
    let server = Server::start(FORM);
    let page = server.submit(&spam()).await;
    server.advance(2);
    assert!(confirmation(&server, &page).await.text.contains("Thank you"));
    assert_eq!(server.decisions(), ["spam"]);
    assert_eq!(
        server.post(&spam()).by("203.0.113.1").await.text,
        server.post(&enquiry(1)).by("203.0.113.2").await.text
    );
}

#[tokio::test]
async fn a_forged_or_old_confirmation_is_refused() {
    let server = Server::start(FORM);
    let page = server.submit(&enquiry(1)).await;
    server.advance(2);
    let forged = json!({"ticket": format!("{}.{}", server.records()[0]["id"].as_str().unwrap(), "0".repeat(64))});
    assert_eq!(confirmation(&server, &page).form(&forged).await.status, 400);
    server.advance(86_400);
    assert!(confirmation(&server, &page).await.text.contains("no longer valid"));
    assert_eq!(server.decisions(), ["unconfirmed"]);
}

#[tokio::test]
async fn only_a_confirmed_post_takes_from_the_email_limit() {
    let server = Server::start(&format!(
        "{FORM}limits = [{{ key = 'email', max = 1, per = '1h', over = 'quarantine' }}]"
    ));
    let pages = join_all((0..3).map(|_| server.submit(&enquiry(1)).into_future())).await;
    server.advance(2);
    for page in &pages[..2] {
        confirmation(&server, page).await;
    }
    let mut decisions = server.decisions();
    decisions.sort();
    assert_eq!(decisions, ["spam", "suspect", "unconfirmed"]);
}

#[tokio::test]
async fn the_check_door_looks_at_a_token_only_if_one_is_sent() {
    let server = Server::start(FORM);
    let check = async |fields| server.api("/v1/check", &json!({"fields": fields})).await.json();
    assert_eq!(codes(&check(enquiry(1)).await), [""; 0]);
    let fields = server.filled_in(enquiry(2)).await;
    assert_eq!(codes(&check(fields.clone()).await), [""; 0]);
    assert_eq!(codes(&check(with(fields, "name", "Ben")).await), ["token.replayed"]);
}

#[tokio::test]
async fn what_the_browser_reports_weighs_little() {
    let server = Server::start("[forms.contact]\ntoken = 'optional'");
    let robot = json!({"message": "Hello", "_fg_webdriver": "1", "_fg_screen": "800x600", "_fg_timezone": "UTC"});
    server.post(&robot).await;
    assert_eq!(last_codes(&server), "client.webdriver client.screen client.timezone");
    for number in 0..21 {
        server
            .post(&with(enquiry(number), "_fg_fingerprint", "f3a9"))
            .by(&format!("203.0.113.{number}"))
            .await;
    }
    let records = server.records();
    assert_eq!((codes(&records[20]), codes(&records[21])), (vec![], vec!["fingerprint.shared"]));
    assert_eq!(server.decisions(), ["allow"; 22]);
}

#[tokio::test]
async fn token_and_hint_requests_meet_the_lists_and_the_ceiling() {
    let server = Server::start(&format!("ceiling.max = 2\n{FORM}[lists]\nblock = ['203.0.113.7']"));
    assert_eq!(server.get("/f/contact/token").by("203.0.113.7").await.status, 403);
    assert_eq!(server.get("/f/contact/hint?domain=Gmial.com").await.json()["domain"], "gmail.com");
    assert_eq!(server.get("/f/contact/hint?domain=gmx.de").await.json()["domain"], json!(null));
    assert_eq!(server.get("/f/contact/token").await.status, 429);
}

#[tokio::test]
async fn siteverify_speaks_as_the_captcha_services_do() {
    let mut server = Server::start(FORM);
    let challenge =
        server.get("/f/contact/token").header("origin", "https://example.org:8443").await.json();
    let token = encode(&solve(&challenge));
    server.advance(10);
    let verify = |server: &Server, secret: &str, response: &str| {
        server
            .request(Method::POST, "/siteverify")
            .form(&json!({"secret": secret, "response": response}))
    };
    for (secret, response, code) in [
        ("", &*token, "missing-input-secret"),
        ("wrong", &token, "invalid-input-secret"),
        ("test-key", "", "missing-input-response"),
        ("test-key", "XXXX.DUMMY.TOKEN.XXXX", "invalid-input-response"),
    ] {
        assert_eq!(
            verify(&server, secret, response).await.json(),
            json!({"success": false, "error-codes": [code]})
        );
    }
    let good = verify(&server, "test-key", &token).await.json();
    let seen = ["success", "hostname", "action", "score"].map(|key| good[key].clone());
    assert_eq!(seen, [json!(true), json!("example.org"), json!("contact"), json!(0.9)]);

    server.kill();
    server.launch();
    assert_eq!(
        verify(&server, "test-key", &token).await.json()["error-codes"][0],
        "timeout-or-duplicate"
    );
    assert_eq!(server.post(&with(enquiry(1), "altcha", &token)).await.status, 400);
}
