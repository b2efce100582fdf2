//! `examples/applications`, in front of a stand-in for the app. A browser test drives its page.

use reqwest::Method;
use serde_json::Value;

use crate::support::token::{encode, solve};
use crate::support::*;

async fn start() -> (Server, Mock) {
    let app = Mock::accepting().await;
    // The usual proof of work takes a debug build many seconds.
    let config =
        example("applications").replace("[forms.applications]", "[forms.applications]\nwork = 2");
    (Server::start_exactly(&config, &[("APP_URL", &app.url)]), app)
}

async fn apply(server: &Server, fields: &Value, seconds: u64, address: &str) -> Reply {
    let token = encode(&solve(&server.get("/_gate/f/applications/token").by(address).await.json()));
    server.advance(seconds);
    server
        .request(Method::POST, "/api/trips/1")
        .json(fields)
        .header("formgate-token", &token)
        .by(address)
        .await
}

#[tokio::test]
async fn five_requests_of_any_method_an_hour_over_both_paths() {
    let (server, app) = start().await;
    assert_eq!(apply(&server, &enquiry(1), 10, "203.0.113.1").await.status, 200);
    for (method, path) in [
        (Method::GET, "/api/trips/1"),
        (Method::GET, "/api/tours/2"),
        (Method::DELETE, "/api/tours/2"),
        (Method::HEAD, "/api/trips"),
    ] {
        assert_eq!(server.request(method, path).by("203.0.113.1").await.status, 200);
    }
    let refused = server.get("/api/tours/3").by("203.0.113.1").await;
    assert!(
        refused.status == 429 && refused.text.contains("versuchen Sie es in 60 Minuten"),
        "{refused:?}"
    );
    assert_eq!((server.get("/about").by("203.0.113.1").await.status, app.seen().len()), (200, 6));
    assert!(server.log().contains("limited") && server.log().contains("limit.reached"));
}

#[tokio::test]
async fn haste_is_refused_or_scored() {
    let (server, app) = start().await;
    let hasty = apply(&server, &enquiry(1), 2, "203.0.113.1").await;
    assert!(
        hasty.status == 400 && hasty.text.contains("nehmen Sie sich etwas mehr Zeit"),
        "{hasty:?}"
    );
    apply(&server, &enquiry(2), 9, "203.0.113.2").await;
    apply(&server, &enquiry(3), 10, "203.0.113.3").await;
    let scores: Vec<_> =
        app.seen().iter().map(|seen| seen.header("formgate-score").to_owned()).collect();
    assert_eq!(scores, ["15", "0"]);
}

#[tokio::test]
async fn suspects_pass_and_are_logged_and_spam_is_refused() {
    let (server, app) = start().await;
    let suspect = with(
        with(enquiry(1), "email", "anna@mailinator.com"),
        "message",
        "PLEASE CALL ME BACK ABOUT THE TRIP TO ROME",
    );
    assert_eq!(apply(&server, &suspect, 10, "203.0.113.1").await.status, 200);
    assert_eq!(
        apply(&server, &with(enquiry(2), "company", "Muster GmbH"), 10, "203.0.113.2").await.status,
        200
    );
    assert!(app.seen().iter().all(|seen| seen.header("formgate-decision") == "suspect"));

    let links =
        "Casino and poker: https://example.com/a https://example.com/b https://example.com/c";
    let refused = apply(
        &server,
        &with(with(enquiry(3), "message", links), "email", "none"),
        10,
        "203.0.113.3",
    )
    .await;
    assert!(
        refused.status == 403 && refused.text.contains("Ihre Nachricht konnte nicht angenommen"),
        "{refused:?}"
    );
    assert_eq!(app.seen().len(), 2);
    let log = server.log();
    let line = |decision| log.lines().find(|line| line.contains(decision)).unwrap();
    assert!(
        line(" suspect ").contains("email.disposable")
            && line(" suspect ").contains("text.shouting")
    );
    assert!(
        ["keywords.custom", "links.many", "email.invalid"]
            .iter()
            .all(|code| line(" spam ").contains(code))
    );
}
