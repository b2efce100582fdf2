//! The tower layer, in this process and in the axum example.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Command, Stdio};

use axum::routing::get;
use axum::{Extension, Json, Router};
use formgate::{Formgate, Verdict};
use reqwest::Method;
use serde_json::json;

use crate::support::*;

const CONFIG: &str =
    "[server]\nprefix = '/_gate'\n[forms.contact]\nlimits = [{key = 'ip', max = 2, per = '1h'}]";

async fn app(installation: &Server) -> (Formgate, Router) {
    installation.write_config(CONFIG);
    let gate = Formgate::open(installation.path("formgate.toml")).await.unwrap();
    let echo = async |Extension(verdict): Extension<Verdict>, body: String| {
        Json(json!({"verdict": verdict, "body": body}))
    };
    let app = Router::new()
        .route("/", get("the page").post(echo).layer(gate.layer("contact").unwrap()))
        .route_service("/_gate/{*rest}", gate.routes());
    (gate, app)
}

async fn listener() -> (tokio::net::TcpListener, String) {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

#[tokio::test]
async fn the_handler_gets_the_verdict_and_the_whole_body() {
    let mut installation = Server::unstarted(&[]);
    let ((gate, app), (listener, url)) = (app(&installation).await, listener().await);
    let serving = axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>());
    tokio::spawn(serving.into_future());
    installation.url = url;
    let post = || installation.request(Method::POST, "/");

    assert_eq!(installation.get("/").await.text, "the page");
    assert_eq!(installation.get("/_gate/f/contact/token").await.status, 200);
    assert_eq!(post().body("application/json", "{").await.status, 400);
    let accepted = post().json(&enquiry(1)).await;
    assert_eq!(accepted.json()["verdict"]["decision"], "allow");
    assert_eq!(accepted.json()["body"], enquiry(1).to_string());
    assert!(accepted.header("ratelimit").contains("r=1"));
    assert_eq!(post().form(&spam()).await.json()["verdict"]["decision"], "spam");
    let limited = post().json(&enquiry(2)).await;
    assert_eq!((limited.status, limited.json()["ok"].clone()), (429, false.into()));

    gate.close().await.unwrap();
    assert_eq!(installation.decisions(), ["invalid", "allow", "spam", "limited"]);
}

#[tokio::test]
async fn an_app_that_hides_the_peer_is_told_so() {
    let installation = Server::unstarted(&[]);
    let ((_gate, app), (listener, url)) = (app(&installation).await, listener().await);
    tokio::spawn(axum::serve(listener, app).into_future());
    let reply = Request::new(Method::POST, url).json(&enquiry(1)).await;
    assert_eq!(reply.status, 500);
    assert!(reply.text.contains("into_make_service_with_connect_info"));
}

#[tokio::test]
async fn the_axum_example_runs() {
    let example =
        std::path::Path::new(env!("CARGO_BIN_EXE_formgate")).with_file_name("examples/axum");
    let scratch = tempfile::tempdir().unwrap();
    let Ok(child) =
        Command::new(example).env("TMPDIR", scratch.path()).stdout(Stdio::piped()).spawn()
    else {
        return skip("the built example");
    };
    let mut process = Process(child);
    let mut lines = BufReader::new(process.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    let url = lines.next().unwrap().rsplit(' ').next().unwrap().to_owned();
    let post = |fields| Request::new(Method::POST, url.clone()).form(&fields);

    assert_eq!(post(with(enquiry(1), "email", "")).await.status, 400);
    assert_eq!(post(enquiry(1)).await.text, post(spam()).await.text);
    assert!(lines.next().unwrap().starts_with("accepted"));
    assert!(lines.next().unwrap().starts_with("held back as spam"));
}
