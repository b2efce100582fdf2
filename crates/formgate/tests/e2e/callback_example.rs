//! `examples/callback`, with every outside service on loopback.

use axum::Json;
use reqwest::Method;
use serde_json::{Value, json};

use crate::microsoft365::{Microsoft, SECRET};
use crate::support::google::Google;
use crate::support::*;

const PATH: &str = "/webhook/widget-call";
const NUMBER: &str = "+4915123456789";

async fn start(optional: &[(&str, &str)]) -> (Server, Vapi) {
    let vapi = Vapi::start(&[]).await;
    let needed = [
        ("VAPI_URL", &*vapi.mock.url),
        ("VAPI_KEY", Vapi::KEY),
        ("VAPI_ASSISTANT_ID", "assistant-1"),
        ("VAPI_PHONE_NUMBER_ID", "line-1"),
    ];
    (Server::start_exactly(&example("callback"), &[&needed, optional].concat()), vapi)
}

fn person() -> Value {
    json!({
        "customer_name": "Erika Beispiel", "customer_phonenumber": "+49 151 23456789",
        "metadata": {
            "fingerprint": "f3a9", "timestamp": "2026-01-12T09:30:00.000Z",
            "userAgent": "Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:140.0) Gecko/20100101 Firefox/140.0",
            "language": "de-DE", "timezone": "Europe/Berlin", "referrer": "https://example.org",
            "screenResolution": "1920x1080",
        },
    })
}

fn bot() -> Value {
    json!({
        "customer_name": "qwertzuiop", "customer_phonenumber": "+1 555 0100",
        "metadata": {
            "fingerprint": "b07", "userAgent": "python-requests/2.31.0", "timezone": "UTC",
            "referrer": "", "screenResolution": "800x600",
        },
    })
}

/// With the headers that curl sends.
fn curl(server: &Server, address: &str, body: &Value) -> Request {
    (server.request(Method::POST, PATH).json(body).by(address))
        .header("user-agent", "curl/8.5.0")
        .without("accept-language")
        .header("x-fingerprint", "f3a9")
        .header("x-request-timestamp", "1768210200000")
}

/// A last good post shows that the outbox is through, and that it held `earlier` calls only.
async fn assert_calls(server: &Server, vapi: &Vapi, earlier: usize) {
    vapi.dialled(earlier).await;
    curl(server, "198.51.100.99", &with(person(), "customer_phonenumber", "030 123456")).await;
    let expected = [vec![NUMBER; earlier], vec!["+4930123456"]].concat();
    assert_eq!(vapi.dialled(earlier + 1).await, expected);
}

#[tokio::test]
async fn a_person_on_another_origin_gets_one_call() {
    let (server, vapi) = start(&[]).await;
    let asked = "content-type,x-fingerprint,x-request-timestamp";
    let preflight = (server.request(Method::OPTIONS, PATH).header("origin", "https://example.org"))
        .header("access-control-request-headers", asked)
        .await;
    assert_eq!(preflight.header("access-control-allow-headers"), asked);
    let reply =
        curl(&server, "203.0.113.7", &person()).header("origin", "https://example.org").await;
    assert_eq!(
        (reply.status, reply.header("access-control-allow-origin")),
        (200, "https://example.org")
    );
    assert_calls(&server, &vapi, 1).await;
    assert_eq!(vapi.calls()[0]["customer"]["name"], "Erika Beispiel");
}

#[tokio::test]
async fn the_third_post_blocks_the_address_for_a_day() {
    let (server, vapi) = start(&[]).await;
    for (pause, status) in [(0, 200), (0, 200), (0, 429), (86_399, 403)] {
        server.advance(pause);
        assert_eq!(curl(&server, "203.0.113.7", &person()).await.status, status);
        vapi.dialled(if status == 200 { server.records().len() } else { 2 }).await;
        server.logged("delivered", vapi.calls().len()).await;
    }
    server.advance(1);
    assert_eq!(curl(&server, "203.0.113.7", &person()).await.status, 200);
    assert_calls(&server, &vapi, 3).await;
}

#[tokio::test]
async fn spam_is_refused_and_blocks_its_address() {
    let (server, vapi) = start(&[]).await;
    let trapped = with(person(), "website", "Buy https://example.net now, it is cheap");
    for (address, body) in [("203.0.113.7", bot()), ("203.0.113.8", trapped)] {
        assert_eq!(curl(&server, address, &body).await.status, 403);
        assert_eq!(curl(&server, address, &person()).await.status, 403);
    }
    assert_calls(&server, &vapi, 0).await;
    assert_eq!(server.decisions().iter().filter(|decision| *decision == "spam").count(), 2);
}

#[tokio::test]
async fn spam_is_reported_and_announced_and_every_request_has_a_row() {
    let Some(microsoft) = Microsoft::start(&[], &[]).await else { return };
    let smtp = &microsoft.smtp;
    let Some(google) = Google::start(&[]).await else { return };
    let (rdap, chat) =
        (registry(|_, _| registered("abuse@net.example")).await, Mock::accepting().await);
    let (server, vapi) = start(&[
        ("MAIL_FROM", "forms@example.org"),
        ("MAIL_TO", "office@example.org"),
        ("SMTP_URL", &smtp.url()),
        ("M365_URL", &microsoft.login.url),
        ("M365_TENANT_ID", "our-tenant"),
        ("M365_CLIENT_ID", "our-app"),
        ("M365_CLIENT_SECRET", SECRET),
        ("RDAP_URL", &rdap.url),
        ("CHAT_URL", &chat.url),
        ("SHEET_URL", "sheet-1"),
        ("SHEETS_API_URL", &google.api.url),
        ("GOOGLE_KEY_FILE", &google.key_file),
    ])
    .await;
    assert_eq!(curl(&server, "203.0.113.1", &person()).await.status, 200);
    assert_eq!(curl(&server, "203.0.113.7", &bot()).await.status, 403);

    let report = &smtp.received(1).await[0];
    assert_eq!(report["headers"]["subject"], "[ABUSE REPORT] Web form spam from 203.0.113.7");
    assert_eq!(report["recipients"], json!(["abuse@net.example", "office@example.org"]));
    let message = chat.received(1).await[0].json().to_string();
    assert!(message.contains("203.0.113.7") && message.contains("name.keyboard"), "{message}");
    let rows = google.rows(2).await;
    let cells = |row: &Value| json!([row[1], row[3], row[4], row[6]]);
    assert_eq!(cells(&rows[0]), json!(["203.0.113.1", "f3a9", "Erika Beispiel", "allow"]));
    assert_eq!(cells(&rows[1]), json!(["203.0.113.7", "b07", "qwertzuiop", "spam"]));
    assert_calls(&server, &vapi, 1).await;
    assert_eq!(smtp.received(1).await.len(), 1);
}

#[tokio::test]
async fn a_fingerprint_from_many_addresses_is_noticed() {
    let (server, _vapi) = start(&[]).await;
    for host in 1..=21 {
        curl(&server, &format!("203.0.113.{host}"), &person()).await;
    }
    let is_shared = |record| codes(record).contains(&"fingerprint.shared");
    let records = server.records();
    assert_eq!((is_shared(&records[0]), is_shared(&records[20])), (false, true));
}

#[tokio::test]
async fn the_llm_sees_the_place_and_counts_from_a_confidence_of_70() {
    let place = json!({"ip": "81.2.69.142", "country": "DE", "city": "Berlin", "org": "AS3320 Deutsche Telekom AG"});
    let ipinfo = Mock::start(move |_| std::future::ready(Json(place.clone()))).await;
    let llm = Mock::start(|seen| async move {
        let confidence = [69, 70].get(seen.number).unwrap_or(&0);
        let answer = json!({"is_spam": true, "confidence": confidence, "reason": "An odd name."});
        let message = json!({"role": "assistant", "content": answer.to_string()});
        Json(json!({"choices": [{"finish_reason": "stop", "message": message}]}))
    })
    .await;
    let (server, vapi) = start(&[
        ("IPINFO_TOKEN", "token"),
        ("IPINFO_URL", &ipinfo.url),
        ("LLM_MODEL", "model"),
        ("LLM_KEY", "key"),
        ("LLM_URL", &llm.url),
    ])
    .await;
    for status in [200, 403] {
        assert_eq!(curl(&server, "81.2.69.142", &person()).await.status, status);
    }
    let question = llm.seen()[0].json().to_string();
    assert!(["Erika Beispiel", "Deutsche Telekom"].iter().all(|fact| question.contains(fact)));
    assert_eq!(ipinfo.seen().len(), 1);
    let record = &server.records()[1];
    assert_eq!(
        (&record["place"]["city"], &record["llm"]["confidence"]),
        (&json!("Berlin"), &json!(70))
    );
    assert_calls(&server, &vapi, 1).await;
}

#[tokio::test]
async fn the_optional_rules_refuse_countries_bots_and_posts_without_turnstile() {
    let (mut server, _vapi) = start(&[("BEHIND_CLOUDFLARE", "1")]).await;
    server.write_config(&example("callback").replace("# allow_countries", "allow_countries"));
    server.restart();
    for (host, country, score, status) in
        [(1, "AT", "30", 200), (2, "FR", "99", 403), (3, "DE", "29", 403)]
    {
        let post = curl(&server, &format!("203.0.113.{host}"), &person());
        assert_eq!(
            post.header("cf-ipcountry", country).header("cf-bot-score", score).await.status,
            status
        );
    }
    let turnstile = Mock::accepting().await;
    let (server, _vapi) =
        start(&[("TURNSTILE_SECRET", "secret"), ("TURNSTILE_URL", &turnstile.url)]).await;
    let answer = curl(&server, "203.0.113.7", &person()).await.json();
    assert_eq!(answer["errors"][0]["code"], "captcha.missing");
}
