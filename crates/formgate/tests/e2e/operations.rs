//! Running it day to day: reloading, metrics, logs, readiness and stopping.

use std::fs;

use axum::http::StatusCode;
use serde_json::Value;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};

use crate::support::*;

const FORM: &str =
    "[forms.contact]\ntoken = 'optional'\nlimits = [{key = 'ip', max = 2, per = '1h'}]\n";

fn hook(mock: &Mock) -> String {
    format!("deliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'\n", mock.url)
}

fn reload_with(server: &Server, old: &str, new: &str) {
    let config = fs::read_to_string(server.path("formgate.toml")).unwrap();
    assert!(config.contains(old));
    server.write_config(&config.replacen(old, new, 1));
    server.process().signal("HUP");
}

async fn metrics(server: &Server) -> String {
    server.get("/metrics").header("authorization", "Bearer test-key").await.text
}

#[tokio::test]
async fn a_reload_keeps_the_counts_and_takes_up_new_forms_and_targets() {
    let (down, up) =
        (Mock::start(|_| async { StatusCode::BAD_GATEWAY }).await, Mock::accepting().await);
    let server = Server::start(&format!("{FORM}{}", hook(&down)));
    assert_eq!(server.post(&enquiry(1)).await.status, 200);
    server.logged("delivery will be retried", 1).await;

    reload_with(&server, &format!("{}'", down.url), &format!("{}'\n[forms.booking]", up.url));
    server.logged("the config is reloaded", 1).await;
    assert_eq!(server.get("/f/booking/token").await.status, 200);
    assert_eq!(server.post(&enquiry(2)).await.status, 200);
    assert_eq!(server.post(&enquiry(3)).await.status, 429);
    server.logged("delivered", 2).await;
    assert_eq!((down.seen().len(), up.seen().len()), (1, 2));
}

#[tokio::test]
async fn a_bad_config_leaves_the_old_one_running() {
    let server = Server::start(FORM);
    let written = std::fs::read_to_string(server.path("formgate.toml")).unwrap();
    let line = format!("line {}:", written.split_once("token =").unwrap().0.lines().count() + 1);
    let faults = [
        ("token =", "tokn =", line.as_str()),
        (
            "tokn = 'optional'",
            "[lookups.keywords]\nfrom = ['absent.txt']\n[forms.other]",
            "absent.txt",
        ),
        (
            "[lookups.keywords]\nfrom = ['absent.txt']",
            "[server.ceiling]\nmax = 0",
            "must be from 1",
        ),
    ];
    for (times, (old, new, cause)) in faults.into_iter().enumerate() {
        reload_with(&server, old, new);
        server.logged("the old config stays", times + 1).await;
        assert!(server.log().contains(cause), "{}", server.log());
    }
    server.write_config("[server]\ndata_dir = 'elsewhere'");
    server.process().signal("HUP");
    server.logged("changing server.data_dir takes a restart", 1).await;
    assert_eq!(server.post(&enquiry(1)).await.status, 200);
    assert!(metrics(&server).await.contains("formgate_reloads_total{result=\"failed\"} 4"));
}

#[tokio::test]
async fn metrics_count_by_form_decision_signal_look_up_and_target() {
    let (mock, down) =
        (Mock::accepting().await, Mock::start(|_| async { StatusCode::BAD_GATEWAY }).await);
    let validator = format!("[lookups.email_validator]\nbase_url = '{}'", down.url);
    let server = Server::start(&format!("{FORM}{}{validator}", hook(&mock)));
    assert_eq!(server.get("/metrics").await.status, 401);
    for fields in
        [enquiry(1), with(enquiry(2), "_gotcha", "http://x.example"), enquiry(3), enquiry(4)]
    {
        server.post(&fields).await;
    }
    server.logged("delivered", 1).await;

    let text = metrics(&server).await;
    for line in [
        "formgate_decisions_total{form=\"contact\",decision=\"limited\"} 2",
        "formgate_decisions_total{form=\"contact\",decision=\"blocked\"} 0",
        "formgate_signals_total{form=\"contact\",signal=\"limit.reached\"} 2",
        "formgate_lookups_total{lookup=\"email_validator\",result=\"failed\"}",
        "formgate_lookup_up{lookup=\"email_validator\"} 0",
        "formgate_deliveries_total{target=\"hook\",result=\"failed\"} 0",
        "formgate_deliveries_total{target=\"hook\",result=\"done\"}",
        "formgate_deliveries_pending{target=\"hook\"}",
        "formgate_store_up{store=\"records\"} 1",
    ] {
        assert!(text.contains(line), "{line} is not in\n{text}");
    }
    assert!(text.ends_with("# EOF\n") && !text.contains("example.org"));
}

#[tokio::test]
async fn json_logs_are_one_object_a_line_without_the_message() {
    let server = Server::start_exactly(FORM, &[("FORMGATE_LOG_FORMAT", "json")]);
    let id = server.post(&enquiry(1)).await.json()["id"].clone();
    server.logged("allow", 1).await;
    let log = server.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["id"] == id).unwrap();
    assert_eq!([&line["message"], &line["form"], &line["level"]], ["allow", "contact", "INFO"]);
    assert!(!log.contains("Saturday") && !log.contains("anna"));
}

#[tokio::test]
async fn a_server_that_cannot_store_is_alive_but_not_ready() {
    let server = Server::start_on(None, FORM);
    assert_eq!(server.get("/readyz").await.status, 200);
    let database = server.sqlite();
    database.execute_batch("BEGIN IMMEDIATE").unwrap();
    server.advance(1);
    assert_eq!(server.get("/readyz").await.status, 503);
    assert_eq!(server.get("/healthz").await.status, 200);
    drop(database);
    server.advance(1);
    assert_eq!(server.get("/readyz").await.status, 200);
}

#[tokio::test]
async fn stopping_lets_a_post_that_has_begun_finish() {
    let server = Server::start(FORM);
    let address = server.url.trim_start_matches("http://");
    let mut visitor = tokio::net::TcpStream::connect(address).await.unwrap();
    let body = enquiry(1).to_string();
    let head = format!(
        "POST /f/contact HTTP/1.1\r\nhost: x\r\ncontent-type: application/json\r\n\
         expect: 100-continue\r\ncontent-length: {}\r\n\r\n",
        body.len()
    );
    visitor.write_all(head.as_bytes()).await.unwrap();
    visitor.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).await.unwrap();
    server.process().signal("TERM");
    server.logged("stopping", 1).await;

    visitor.write_all(body.as_bytes()).await.unwrap();
    let mut answer = String::new();
    visitor.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.1 200"), "{answer}");
    assert_eq!(server.records().len(), 1);
}
