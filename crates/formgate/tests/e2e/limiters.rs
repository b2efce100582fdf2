//! The limiter API.

use futures_util::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

const LOGIN: &str = "[limiters.login]\nlanguage = 'de'\nregister = 'du'\nlimits = [
    { key = 'user', max = 3, per = '15m', clear_on_success = true }, { key = 'ip', max = 5, per = '1h' }]\n";

fn call(server: &Server, action: &str, user: impl Into<Value>) -> Request {
    server.api(
        &format!("/v1/limiters/login/{action}"),
        &json!({"ip": "203.0.113.7", "user": user.into()}),
    )
}

#[tokio::test]
async fn parallel_hits_cannot_slip_through() {
    let server = Server::start(LOGIN);
    let answers = join_all((0..64).map(|_| call(&server, "hit", 7).into_future())).await;
    assert_eq!(answers.iter().filter(|answer| answer.json()["allowed"] == true).count(), 3);
    server.advance(30);
    let message = "Zu viele Anfragen. Bitte versuche es in 15 Minuten erneut.";
    let refusal = json!({"allowed": false, "remaining": 0, "retry_after": 870, "message": message});
    assert_eq!(call(&server, "peek", "7").await.json(), refusal);
    eventually("the count", || server.records().into_iter().find(|record| record["count"] == 61))
        .await;
}

#[tokio::test]
async fn success_gives_back_and_clears_and_peek_takes_nothing() {
    let server = Server::start(LOGIN);
    let steps = [
        ("peek", "anna", 3),
        ("hit", "anna", 2),
        ("hit", "anna", 1),
        ("hit", "anna", 0),
        ("success", "anna", 3),
        ("hit", "ben", 2),
        ("hit", "carl", 1),
        ("peek", "anna", 1),
    ];
    for (step, (action, user, remaining)) in steps.into_iter().enumerate() {
        let answer = call(&server, action, user).await.json();
        assert_eq!(
            (&answer["allowed"], &answer["remaining"]),
            (&json!(true), &json!(remaining)),
            "step {step}"
        );
    }
}

#[tokio::test]
async fn the_lists_apply() {
    let server = Server::start(&format!(
        "{LOGIN}[lists]\nallow = ['203.0.113.7']\nblock = ['user:mallory']"
    ));
    for _ in 0..6 {
        assert_eq!(call(&server, "hit", "anna").await.json()["allowed"], true);
    }
    assert_eq!(call(&server, "hit", "Mallory").await.json()["allowed"], false);
}

#[tokio::test]
async fn a_wrong_call_is_told_what_is_wrong() {
    let server = Server::start(LOGIN);
    for (request, status, cause) in [
        (call(&server, "hit", ""), 400, "`user` is missing"),
        (server.api("/v1/limiters/login/hit", &json!({"user": "a", "ip": "here"})), 400, "`ip`"),
        (server.api("/v1/limiters/logn/hit", &json!({})), 404, "mean `login`"),
        (call(&server, "hit", "anna").without("authorization"), 401, "api_keys"),
    ] {
        let reply = request.await;
        assert!(reply.status == status && reply.text.contains(cause), "{reply:?}");
    }
}
