//! What an operator sees and does, through the JSON API.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::StatusCode;
use axum::response::IntoResponse as _;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

fn start(config: &str) -> Server {
    Server::start(&format!(
        "admin_keys = ['admin-key']\n[forms.contact]\ntoken = 'optional'\n{config}"
    ))
}

fn call(server: &Server, method: Method, path: &str) -> Request {
    server.request(method, &format!("/admin/api{path}")).header("authorization", "Bearer admin-key")
}

async fn read(server: &Server, path: &str) -> Value {
    call(server, Method::GET, path).await.json()
}

async fn send(server: &Server, path: &str, body: Value) -> Reply {
    call(server, Method::POST, path).json(&body).await
}

/// One key of each item.
async fn column(server: &Server, path: &str, key: &str) -> Vec<String> {
    let page = read(server, path).await;
    let items = page["items"].as_array().unwrap_or_else(|| panic!("{page}"));
    items.iter().map(|item| item[key].as_str().unwrap().into()).collect()
}

async fn post(server: &Server, fields: &Value, address: &str) -> String {
    server.post(fields).by(address).await.json()["id"].as_str().unwrap().into()
}

#[tokio::test]
async fn the_overview_counts_every_request_and_survives_a_restart() {
    let mut server =
        start("limits = [{key = 'ip', max = 2, per = '1h'}]\n[forms.other]\n[lookups.cloudflare]");
    post(&server, &enquiry(1), "203.0.113.1").await;
    server.advance(2 * 86_400);
    for _ in 0..5 {
        server.post(&spam()).by("203.0.113.7").header("cf-ipcountry", "NL").await;
    }
    server.restart();
    let week = read(&server, "/overview").await;
    let totals = |overview: &Value| {
        ["allow", "spam", "limited"].map(|name| overview["totals"][name].as_u64().unwrap())
    };
    assert_eq!(totals(&week), [1, 2, 3]);
    assert_eq!(
        (&week["steps"][4]["decisions"]["allow"], &week["steps"][6]["decisions"]["spam"]),
        (&json!(1), &json!(2))
    );
    let scores: u64 = server.records().iter().map(|record| record["score"].as_u64().unwrap()).sum();
    assert_eq!(week["mean_score"], (scores + 1) / 3);
    assert_eq!(week["signals"][0], json!({"name": "limit.reached", "count": 3}));
    assert_eq!(week["senders"][0], json!({"name": "203.0.113.7", "count": 5}));
    assert_eq!(week["countries"][0]["name"], "NL");
    assert_eq!(totals(&read(&server, "/overview?period=24h").await), [0, 2, 3]);
    assert_eq!(totals(&read(&server, "/overview?form=other").await), [0, 0, 0]);
}

#[tokio::test]
async fn records_are_found_by_each_filter() {
    let server = start("[forms.other]\n[dashboard]\ntime_zone = 'UTC'");
    server.set_clock(1_900_000_000_000);
    let first = post(
        &server,
        &with(enquiry(1), "message", "Grüße aus MÜNCHEN, 50% \"gut\""),
        "203.0.113.7",
    )
    .await;
    server.advance(86_400);
    let second = post(&server, &spam(), "2001:db8::1").await;
    let third =
        post(&server, &with(enquiry(3), "email", "anna1@example.org"), "198.51.100.1").await;
    for (query, expected) in [
        ("", vec![&third, &second, &first]),
        ("q=m%C3%BCnchen+gr%C3%BC%C3%9Fe", vec![&first]),
        ("q=%25+%22gut%22", vec![&first]),
        ("q=_", vec![]),
        ("q=message", vec![]),
        ("form=other", vec![]),
        ("decision=allow", vec![&third, &first]),
        ("decision=held", vec![&second]),
        ("signal=name.random", vec![&second]),
        ("sender=203.0.112.0/23", vec![&first]),
        ("sender=2001:db8::2", vec![&second]),
        ("sender=Anna1@example.org", vec![&third, &first]),
        ("sender=ample.org", vec![]),
        (&format!("related={first}"), vec![&third, &first]),
        ("to=2030-03-17", vec![&first]),
        ("from=2030-03-18", vec![&third, &second]),
    ] {
        let found = column(&server, &format!("/records?{query}"), "id").await;
        assert_eq!(found.iter().collect::<Vec<_>>(), expected, "{query}");
    }
    for wrong in ["from=yesterday", "decision=maybe", "sender=%3F", "before=1"] {
        assert_eq!(
            call(&server, Method::GET, &format!("/records?{wrong}")).await.status,
            400,
            "{wrong}"
        );
    }
}

#[tokio::test]
async fn paging_and_the_export_miss_nothing_among_thousands() {
    let server = start("");
    let id = post(&server, &enquiry(1), "203.0.113.7").await;
    let row = |number: u32| {
        let (start, now, text) =
            (&id[..10], server.now(), if number.is_multiple_of(20) { "needle" } else { "hay" });
        format!(
            r#"('{start}{number:016}', {now}, {now}, 'contact', 'allow', 0, 1, '[]', '{{"a": "{text}"}}', '{{}}')"#
        )
    };
    let columns = "id, time, last_time, form, decision, score, count, signals, fields, context";
    for rows in (1..=2_500).map(row).collect::<Vec<_>>().chunks(500) {
        server.execute(&format!("INSERT INTO records ({columns}) VALUES {}", rows.join(", ")));
    }
    let (mut found, mut before) = (Vec::new(), Some(String::new()));
    while let Some(cursor) = before {
        let page = read(&server, &format!("/records?q=needle&before={cursor}")).await;
        found.extend(page["items"].as_array().unwrap().iter().map(|item| item["id"].to_string()));
        before = page["next"].as_str().map(str::to_owned);
    }
    assert!(found.len() == 125 && found.is_sorted_by(|newer, older| newer > older));
    assert_eq!(call(&server, Method::GET, "/records.csv").await.text.lines().count(), 2_502);
}

#[tokio::test]
async fn a_bulk_action_does_what_it_can_and_is_logged() {
    let hook = Mock::accepting().await;
    let server = start(&format!(
        "deliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'",
        hook.url
    ));
    let id = post(&server, &spam(), "203.0.113.7").await;
    let release =
        send(&server, "/records", json!({"action": "release", "ids": [id, "nothing", id]})).await;
    assert_eq!(
        release.json()["skipped"],
        json!([{"id": "nothing", "cause": "there is no record with this id"}])
    );
    hook.received(1).await;
    assert_eq!(server.rows_in("deliveries"), 1);
    assert_eq!(read(&server, &format!("/records/{id}")).await["label"], "ham");

    send(
        &server,
        "/records",
        json!({"action": "block", "ids": [id], "by": ["email"], "for": "1h"}),
    )
    .await;
    assert_eq!(server.post(&spam()).by("203.0.113.8").await.status, 403);
    assert_eq!(column(&server, "/actions", "action").await, ["block", "release", "release"]);
    assert_eq!(column(&server, "/actions", "operator").await[0], "admin key 1");
}

#[tokio::test]
async fn a_truncated_address_is_never_blocked() {
    let server = start("[privacy]\ntruncate_addresses = true");
    let id = post(&server, &spam(), "203.0.113.7").await;
    let block = send(&server, "/records", json!({"action": "block", "ids": [id]})).await;
    assert_eq!(
        (&block.json()["skipped"][0]["id"], server.rows_in("list_entries")),
        (&json!(id), 0)
    );
}

#[tokio::test]
async fn lists_and_resets_take_effect_before_they_are_acknowledged() {
    let server =
        start("limits = [{key = 'ip', max = 1, per = '1h'}]\n[lists]\nblock = ['spam.example']");
    let status = async |number| server.post(&enquiry(number)).by("203.0.113.7").await.status;
    assert_eq!((status(1).await, status(2).await), (200, 429));
    assert_eq!(column(&server, "/limited", "sender").await, ["ip:203.0.113.7"]);
    call(&server, Method::DELETE, "/limited?sender=203.0.113.7").await;
    assert!(column(&server, "/limited", "sender").await.is_empty());
    assert_eq!(status(3).await, 200);

    send(&server, "/lists/allow", json!({"sender": "203.0.113.0/24", "for": "1m"})).await;
    assert_eq!(status(4).await, 200);
    server.advance(60);
    assert!(column(&server, "/lists/allow", "sender").await.is_empty());
    assert_eq!(
        send(&server, "/lists/allow", json!({"sender": "anna@example.org"})).await.status,
        400
    );

    send(&server, "/lists/block", json!({"sender": "203.0.113.7"})).await;
    assert_eq!(status(5).await, 403);
    assert_eq!(
        column(&server, "/lists/block", "sender").await,
        ["ip:203.0.113.7", "domain:spam.example"]
    );
    assert_eq!(call(&server, Method::DELETE, "/limited?sender=203.0.113.7").await.status, 409);
    assert_eq!(call(&server, Method::DELETE, "/lists/block?sender=spam.example").await.status, 409);
    call(&server, Method::DELETE, "/lists/block?sender=203.0.113.7").await;
    assert_eq!(status(6).await, 200);
}

#[tokio::test]
async fn a_failed_delivery_shows_its_cause_and_is_retried_or_discarded() {
    let is_mended = Arc::new(AtomicBool::new(false));
    let mended = Arc::clone(&is_mended);
    let hook = Mock::start(move |_| {
        let status = if mended.load(Ordering::SeqCst) { StatusCode::OK } else { StatusCode::GONE };
        async move { status.into_response() }
    })
    .await;
    let server = start(&format!(
        "deliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'",
        hook.url
    ));
    post(&server, &enquiry(1), "203.0.113.1").await;
    post(&server, &enquiry(2), "203.0.113.2").await;
    reach(&server, "failed", 2).await;
    assert!(column(&server, "/deliveries", "error").await[0].contains("410"));
    let health = async || read(&server, "/overview").await["targets"][0].take();
    assert_eq!(
        (&health().await["state"], &health().await["stuck"]),
        (&json!("failing"), &json!(2))
    );

    is_mended.store(true, Ordering::SeqCst);
    let ids = column(&server, "/deliveries", "id").await;
    assert_eq!(
        send(&server, &format!("/deliveries/{}/retry", ids[0]), json!({})).await.status,
        204
    );
    assert_eq!(
        send(&server, &format!("/deliveries/{}/discard", ids[1]), json!({})).await.status,
        204
    );
    reach(&server, "done", 1).await;
    for id in ids {
        assert_eq!(send(&server, &format!("/deliveries/{id}/retry"), json!({})).await.status, 409);
    }
    assert_eq!(
        (&health().await["state"], &health().await["stuck"]),
        (&json!("working"), &json!(0))
    );
}

/// Waits until so many deliveries are in a state.
async fn reach(server: &Server, state: &str, count: u32) {
    let rows = format!("deliveries WHERE state = '{state}'");
    eventually(state, || (server.rows_in(&rows) == count).then_some(())).await;
}

#[tokio::test]
async fn a_held_call_is_listed_and_an_unsure_one_is_never_retried() {
    let vapi = Vapi::start(&[]).await;
    let server = start(&format!(
        "deliver = ['call']\nhoneypots = ['website']\nweights = {{'honeypot.filled' = 45}}\n\
         [targets.call]\nkind = 'vapi'\nbase_url = '{}'\napi_key = '{}'\n\
         assistant_id = 'assistant-1'\nphone_number_id = 'line-1'\nregions = ['DE']",
        vapi.mock.url,
        Vapi::KEY
    ));
    let id = post(&server, &json!({"phone": "+4930123456", "website": "x"}), "203.0.113.7").await;
    reach(&server, "held", 1).await;
    assert_eq!(column(&server, "/deliveries", "state").await, ["held"]);
    let retry = format!("/deliveries/{id}-call/retry");
    assert_eq!(send(&server, &retry, json!({})).await.status, 409);
    send(&server, &format!("/records/{id}/release"), json!({})).await;
    reach(&server, "done", 1).await;

    server.execute("UPDATE deliveries SET state = 'unsure'");
    assert_eq!(column(&server, "/deliveries", "state").await, ["unsure"]);
    assert_eq!(send(&server, &retry, json!({})).await.status, 409);
    assert_eq!(vapi.dialled(1).await, ["+4930123456"]);
}

#[tokio::test]
async fn an_abuse_draft_is_read_and_approved_or_discarded() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let registry = registry(|_, _| registered("abuse@net.example")).await;
    let server = start(&format!(
        "deliver = ['report']\n[lookups]\nrdap.base_url = '{}'\n[targets.report]\nkind = 'abuse'\nvia = 'inbox'\n\
         [targets.inbox]\nkind = 'smtp'\nurl = '{}'\nfrom = 'forms@example.org'\nto = 'office@example.org'",
        registry.url,
        smtp.url()
    ));
    let (first, second) =
        (post(&server, &spam(), "203.0.113.7").await, post(&server, &spam(), "203.0.113.8").await);
    reach(&server, "draft", 2).await;
    assert_eq!(read(&server, "/overview").await["drafts"], 2);
    assert!(column(&server, "/drafts", "text").await[0].contains("203.0.113.7"));
    let user = Session::of(&server, "anna").await;
    assert!(user.get("/outbox").await.text.contains("spam from 203.0.113.8"));

    assert_eq!(
        send(&server, &format!("/drafts/{first}/approve?to=nobody"), json!({})).await.status,
        400
    );
    send(&server, &format!("/drafts/{first}/approve?to=desk@net.example"), json!({})).await;
    assert_eq!(smtp.received(1).await[0]["recipients"][0], "desk@net.example");
    user.post("/outbox/draft", json!({"action": "discard", "id": second})).await;
    assert!(column(&server, "/drafts", "id").await.is_empty());
    let actions = column(&server, "/actions", "action").await;
    assert_eq!(actions[..2], ["discard_draft", "approve_draft"]);
}

#[tokio::test]
async fn a_counter_is_set_and_the_tester_leaves_no_trace() {
    let server = start("[visitor_counters.site]");
    call(&server, Method::PUT, "/counters/site").json(&json!({"total": 41})).await;
    assert_eq!(
        server.get("/count/site?action=getVisitorId&fp=abcdef12").await.json()["visitorId"],
        42
    );
    assert_eq!(column(&server, "/actions", "details").await, ["0 → 41"]);
    let verdict = send(&server, "/forms/contact/test", json!({"fields": spam()})).await.json();
    assert_eq!((&verdict["decision"], server.rows_in("records")), (&json!("spam"), 0));
}
