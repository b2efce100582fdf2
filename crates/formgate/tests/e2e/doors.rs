//! The form door, the check API and the demo.

use reqwest::Method;
use serde_json::json;

use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\n";

#[tokio::test]
async fn the_demo_shows_each_verdict_with_its_signals() {
    let mut server = Server::unstarted(&[]);
    server.launch();
    assert!(server.get("/").await.text.contains(r#"action="/f/contact""#));
    server.submit(&with(spam(), "subject", "<script>alert(1)</script>")).await;
    let page = server.get("/").await.text;
    assert!(page.contains(">spam<") && page.contains("name.random"), "{page}");
    assert!(!page.contains("<script>alert"));
    assert_eq!(server.get("/healthz").await.status, 200);
    assert_eq!(Server::start(FORM).get("/").await.status, 404);
}

#[tokio::test]
async fn silent_spam_gets_the_answer_of_a_success() {
    for limits in ["", "limits = [{ key = 'email', max = 3, per = '1h' }]"] {
        let server = Server::start(&format!("{FORM}{limits}"));
        for send in [Server::post, Server::submit] {
            server.advance(7_200);
            let good = send(&server, &enquiry(1)).by("203.0.113.1").await;
            let bad = send(&server, &spam()).by("203.0.113.2").await;
            let shape = |reply: &Reply| {
                let mut headers = reply.headers.clone();
                headers.remove("date");
                let id = serde_json::from_str(&reply.text)
                    .map_or(json!(0), |v: serde_json::Value| v["id"].clone());
                (reply.status, headers, reply.text.replace(id.as_str().unwrap_or("no id"), ""))
            };
            assert_eq!(shape(&good), shape(&bad));
        }
        assert_eq!(server.decisions(), ["allow", "spam", "allow", "spam"]);
    }
}

#[tokio::test]
async fn field_errors_are_given_whatever_the_score() {
    let server = Server::start(FORM);
    let good = server.post(&with(enquiry(1), "email", "anna@")).by("203.0.113.1").await;
    let bad = server.post(&with(spam(), "email", "anna@")).by("203.0.113.2").await;
    assert_eq!((good.status, good.json()["errors"][0]["field"].clone()), (400, json!("email")));
    assert_eq!((&good.text, good.header("ratelimit")), (&bad.text, bad.header("ratelimit")));
    assert_eq!(server.decisions(), ["invalid", "spam"]);
}

#[tokio::test]
async fn on_spam_chooses_the_status() {
    for (setting, status) in [("reject", 403), ("invalid", 400)] {
        let reply = Server::start(&format!("{FORM}on_spam = '{setting}'")).post(&spam()).await;
        assert_eq!((reply.status, reply.json()["ok"].clone()), (status, json!(false)));
    }
}

#[tokio::test]
async fn the_error_page_keeps_what_was_typed_as_text() {
    let server = Server::start(&format!("{FORM}fields.phone = {{ required = true }}"));
    let typed =
        json!({"email": "\"><b>", "message": "line\n</textarea><i>", "password": "hunter2-x"});
    let reply = server.submit(&typed).await;
    assert_eq!(reply.status, 400);
    for part in
        ["&#34;&#62;&#60;b&#62;", "line\n&#60;/textarea&#62;", r#"name="phone""#, "valid e-mail"]
    {
        assert!(reply.text.contains(part), "{part} in {}", reply.text);
    }
    assert!(!reply.text.contains("hunter2") && !server.all_that_is_kept().contains("hunter2"));
}

#[tokio::test]
async fn a_redirect_follows_a_success_only() {
    let server =
        Server::start(&format!("{FORM}redirect = 'https://example.org/thanks'\npath = '/send'"));
    let reply = server.request(Method::POST, "/send").form(&enquiry(1)).await;
    assert_eq!((reply.status, reply.header("location")), (303, "https://example.org/thanks"));
    assert_eq!(
        server.submit(&enquiry(2)).header("accept", "application/json").await.json()["ok"],
        true
    );
    assert_eq!(server.submit(&json!({"email": "x"})).await.status, 400);
}

#[tokio::test]
async fn origins_bind_posts_and_preflights() {
    let server = Server::start(&format!(
        "{FORM}origins = ['https://example.org/', 'https://*.example.net']"
    ));
    let preflight = |origin| {
        let request = server.request(Method::OPTIONS, "/f/contact").header("origin", origin);
        request.header("access-control-request-headers", "content-type,x-fingerprint")
    };
    let allowed = preflight("https://example.org").await;
    assert_eq!(allowed.header("access-control-allow-origin"), "https://example.org");
    assert_eq!(allowed.header("access-control-allow-headers"), "content-type,x-fingerprint");
    assert_eq!(preflight("https://example.com").await.header("access-control-allow-origin"), "");

    for (header, value, status) in [
        ("origin", "https://shop.example.net", 200),
        ("origin", "null", 200),
        ("origin", &server.url, 200),
        ("origin", "https://example.org.example.com", 403),
        ("origin", "https://notexample.net", 403),
        ("referer", "https://example.com/page", 403),
    ] {
        assert_eq!(server.post(&enquiry(1)).header(header, value).await.status, status, "{value}");
    }
}

#[tokio::test]
async fn visitors_are_answered_in_their_language_or_the_forms() {
    let own = "messages = { success = 'Merci', de = { invalid = 'Da stimmt was nicht' } }";
    for (settings, email, expected) in [
        ("", "a@example.org", "Ihre Nachricht"),
        ("register = 'du'", "a@example.org", "Deine Nachricht"),
        ("language = 'en'", "a@example.org", "Your message"),
        (own, "a@example.org", "Merci"),
        (own, "a@", "Da stimmt was nicht"),
    ] {
        let server = Server::start(&format!("{FORM}{settings}"));
        let reply =
            server.post(&json!({"email": email})).header("accept-language", "de-AT,en;q=0.5").await;
        assert!(reply.text.contains(expected), "{settings}: {}", reply.text);
    }
}

#[tokio::test]
async fn check_gives_a_verdict_and_records_but_delivers_nothing() {
    let hook = Mock::accepting().await;
    let target = format!("[targets.hook]\nkind = 'webhook'\nurl = '{}'", hook.url);
    let server = Server::start(&format!("{FORM}region = 'DE'\ndeliver = ['hook']\n{target}"));
    let fields =
        json!({"name": "Anna Beispiel", "email": "anna@gmial.com", "phone": "030 / 123456"});
    let verdict =
        server.api("/v1/check", &json!({"ip": "203.0.113.7", "fields": fields})).await.json();
    let expected = json!({
        "id": server.records()[0]["id"], "decision": "allow", "score": 10,
        "signals": [{"code": "email.typo", "points": 10, "field": "email", "detail": "gmial.com"}],
        "errors": [], "hints": {"email": "anna@gmail.com"}, "values": {"phone": "+4930123456"},
        "message": "Thank you. Your message has been received.", "retry_after": null,
    });
    assert_eq!(verdict, expected);

    let posted = server.post(&enquiry(1)).await.json();
    server.logged("delivered", 1).await;
    let delivered: Vec<_> =
        hook.seen().iter().map(|seen| seen.json()["data"]["id"].clone()).collect();
    assert_eq!(delivered, [posted["id"].clone()]);
}

#[tokio::test]
async fn check_names_what_is_wrong_with_a_request() {
    let server = Server::start("[forms.contact]\n[forms.booking]");
    let good = json!({"form": "contact", "fields": {"message": "Danke!"}});
    assert_eq!(server.api("/v1/check", &good).await.json()["decision"], "allow");
    for (request, status, cause) in [
        (server.api("/v1/check", &good).without("authorization"), 401, "api_keys"),
        (server.api("/v1/check", &good).header("authorization", "Bearer test"), 401, "api_keys"),
        (server.api("/v1/check", &json!({"fields": {}})), 400, "booking, contact"),
        (server.api("/v1/check", &with(good.clone(), "form", "contakt")), 404, "mean `contact`"),
        (server.api("/v1/check", &json!({"form": "contact"})), 400, "fields"),
        (server.api("/v1/check", &with(good.clone(), "ip", "here")), 400, "ip"),
    ] {
        let reply = request.await;
        assert_eq!(
            (reply.status, reply.header("content-type")),
            (status, "application/problem+json")
        );
        assert!(reply.text.contains(cause), "{}", reply.text);
    }
}

#[tokio::test]
async fn an_autofilled_honeypot_is_held_not_dropped() {
    let server = Server::start(&format!("{FORM}honeypots = ['subtitle']"));
    server.post(&with(enquiry(1), "subtitle", "Ohio")).by("203.0.113.1").await;
    server.post(&with(enquiry(2), "subtitle", "")).by("203.0.113.2").await;
    assert_eq!(server.decisions(), ["suspect", "allow"]);
    assert_eq!(server.records()[1]["fields"], enquiry(2));
}

#[tokio::test]
async fn the_csv_export_holds_no_formula() {
    let server = Server::start(FORM);
    let fields = json!({"=1+1": "=cmd|' /C calc'!A0", "message": "a;=1+1\n@SUM(A1)"});
    server.post(&fields).await;
    let export = server.run(&["export", "--format", "csv"]);
    for separator in [b',', b';'] {
        let mut reader =
            csv::ReaderBuilder::new().delimiter(separator).from_reader(export.as_bytes());
        let row = reader.records().next().unwrap().unwrap();
        assert!(row.iter().all(|cell| !cell.starts_with(['=', '+', '-', '@'])), "{row:?}");
    }
    let row = csv::Reader::from_reader(export.as_bytes()).records().next().unwrap().unwrap();
    assert_eq!(serde_json::from_str::<serde_json::Value>(&row[6]).unwrap(), fields);
}
