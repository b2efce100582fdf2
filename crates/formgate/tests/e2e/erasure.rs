//! One person's export and erasure, checked on the raw bytes of a running server's files.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

const FORM: &str =
    "admin_keys = ['admin-key']\n[forms.contact]\ntoken = 'optional'\nregion = 'DE'\nwork = 1\n";
const UNWANTED: &str =
    "Our choir is looking for tenors and rehearses every Thursday in the old mill by the river";
const HERS: [&str; 7] =
    ["Zimmerling", "erling@gmail", "ERLING+", "tenors", "901820", "198.51.100.77", "overflowing"];

fn her_post() -> Value {
    json!({
        "name": "Berta Zimmerling", "email": "B.ZIMMERLING+choir@gmail.com",
        "phone": "030 901820", "message": UNWANTED,
    })
}

fn admin(server: &Server, method: Method, path: &str) -> Request {
    server
        .request(method, &format!("/admin/api/{path}"))
        .header("authorization", "Bearer admin-key")
}

async fn id_of(request: Request) -> String {
    request.await.json()["id"].as_str().unwrap().into()
}

async fn decision_on_her_text(server: &Server) -> Value {
    let verdict = server.api("/v1/check", &json!({"fields": {"message": UNWANTED}})).await.json();
    server.run(&["erase", verdict["id"].as_str().unwrap()]);
    verdict["decision"].clone()
}

fn traces(server: &Server) -> Vec<&'static str> {
    let kept = server.all_that_is_kept();
    HERS.into_iter().filter(|text| kept.contains(text)).collect()
}

fn export(server: &Server, name: &str) -> Value {
    serde_json::from_str(&server.run(&["export", "--person", name])).unwrap()
}

fn length(list: &Value) -> usize {
    list.as_array().unwrap().len()
}

#[tokio::test]
async fn any_of_her_keys_exports_her_data_and_erases_every_byte_of_it() {
    let gone = Mock::start(|_| async { axum::http::StatusCode::GONE }).await;
    let target = format!("[targets.hook]\nkind = 'webhook'\nurl = '{}'\nalerts = true", gone.url);
    for name in ["bzimmerling@googlemail.com", "+49 30 901820", "198.51.100.77"] {
        let server = Server::start(&format!("{FORM}deliver = ['hook']\n{target}"));
        let post = |fields| server.post(&fields).by("198.51.100.77");
        let other = id_of(server.post(&enquiry(1)).by("198.51.100.78")).await;
        let first = id_of(post(her_post()).header("idempotency-key", "1")).await;
        server.advance(600);
        post(with(her_post(), "message", &"An overflowing text. ".repeat(200))).await;
        server.run(&["mark", "spam", &first]);
        // Three posts, and an alert about each.
        server.logged("failed for good", 6).await;
        assert_ne!(decision_on_her_text(&server).await, "allow");
        assert_eq!(traces(&server), HERS);

        let data = export(&server, name);
        assert_eq!(data["records"][0]["fields"], her_post());
        assert_eq!(["records", "deliveries", "marks"].map(|key| length(&data[key])), [2, 4, 1]);
        assert!(!data.to_string().contains(&other));

        assert_eq!(server.run(&["erase", name]), "Erased: records 2, marks 1, log entries 0.\n");
        assert_eq!(traces(&server), [""; 0], "{name}");
        assert_eq!([server.rows_in("records"), server.rows_in("deliveries")], [1, 2]);
        assert_eq!(admin(&server, Method::GET, &format!("records/{other}")).await.status, 200);
        while decision_on_her_text(&server).await != "allow" {
            assert!(server.log().matches("form=").count() < 50, "the lesson stays");
        }
    }
}

#[tokio::test]
async fn the_api_exports_and_erases_for_admin_keys_only() {
    let server = Server::start(FORM);
    let id = id_of(server.post(&her_post())).await;
    server.run(&["mark", "spam", &id]);
    let call = |action: &str, person: Value| {
        admin(&server, Method::POST, &format!("people/{action}")).json(&json!({"person": person}))
    };
    for action in ["export", "erase"] {
        let stranger =
            call(action, json!(["+4930901820"])).header("authorization", "Bearer test-key");
        assert_eq!(stranger.await.status, 401);
        for wrong in [json!([]), json!("+4930901820"), json!(["gmail.com"]), json!(["0.0.0.0/0"])] {
            assert_eq!(call(action, wrong).await.status, 400);
        }
    }
    assert_eq!(call("export", json!(["+4930901820"])).await.json(), export(&server, "+4930901820"));
    let erased = call("erase", json!(["nobody@example.org", "+4930901820"])).await.json();
    assert_eq!(erased, json!({"records": 1, "marks": 1, "log_entries": 0, "still_listed": []}));
    assert_eq!(traces(&server), [""; 0]);
    assert_eq!(decision_on_her_text(&server).await, "allow");
}

#[tokio::test]
async fn one_record_is_erased_with_its_lesson_and_its_token_stays_spent() {
    let mut server = Server::start(FORM);
    let fields = server.filled_in(her_post()).await;
    let id = id_of(server.post(&fields)).await;
    server.run(&["mark", "spam", &id]);
    let erase = || admin(&server, Method::DELETE, &format!("records/{id}"));
    assert_eq!(erase().without("authorization").await.status, 401);
    assert_eq!([erase().await.status, erase().await.status], [204, 404]);
    assert_eq!(decision_on_her_text(&server).await, "allow");
    assert_eq!(traces(&server), [""; 0]);
    assert!(server.try_run(&["erase", &id]).unwrap_err().contains("there is no record"));

    server.restart();
    server.post(&fields).await;
    assert!(codes(&server.records()[0]).contains(&"token.replayed"));
}

#[tokio::test]
async fn a_mark_is_found_after_its_record_has_expired() {
    let mut server = Server::start(FORM);
    server.run(&["mark", "ham", &id_of(server.post(&her_post())).await]);
    server.advance(200 * 86_400);
    server.restart();
    server.logged("deleted old", 1).await;
    assert_eq!(export(&server, "bzimmerling@gmail.com")["marks"][0]["fields"], her_post());
    assert!(server.run(&["erase", "+4930901820"]).contains("records 0, marks 1"));
    assert_eq!(traces(&server), [""; 0]);
}

#[tokio::test]
async fn a_block_stays_until_it_is_lifted_and_the_logs_forget_her() {
    let server = Server::start(&format!("{FORM}[visitor_counters.site]"));
    let address = "198.51.100.77";
    server.run(&["block", address, "--reason", "tenors"]);
    let post = || server.post(&enquiry(1)).by(address);
    while post().await.status != 403 {}
    server.get("/count/site?action=getVisitorId&fp=abc").by(address).await;
    eventually("the log", || (server.rows_in("visitor_log") == 1).then_some(())).await;
    let data = export(&server, address);
    let lengths =
        ["list_entries", "security_log", "operator_actions"].map(|key| length(&data[key]));
    assert_eq!(lengths, [1, 1, 1]);

    let report = server.run(&["erase", address]);
    assert!(report.contains("log entries 2") && report.contains("stays on the block list"));
    assert_eq!(post().await.status, 403);
    server.run(&["unblock", address]);
    assert!(!server.run(&["erase", address]).contains("stays"));
    assert_eq!(traces(&server), [""; 0]);
    assert_eq!(post().await.status, 200);
}

#[tokio::test]
async fn a_name_that_is_no_person_erases_nothing() {
    let server = Server::start(FORM);
    server.post(&her_post()).await;
    for (wrong, cause) in [("030 901820", "country code"), ("127.0.0.0/8", "too wide")] {
        let error = server.try_run(&["erase", "bzimmerling@gmail.com", wrong]).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(server.rows_in("records"), 1);
}
