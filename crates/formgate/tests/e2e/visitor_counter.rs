//! The visitor counter: its numbers, limits, log and commands.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Request, Server, eventually, example};

const SITE: &str = "[visitor_counters.site]\n";
const STATS: &str = "/count/site?action=getStats&fp=a";

fn visit(server: &Server, query: &str) -> Request {
    server.get(&format!("/count/site?action=getVisitorId&{query}"))
}

async fn number(request: Request) -> u64 {
    let reply = request.await;
    reply.json()["visitorId"].as_u64().unwrap_or_else(|| panic!("{reply:?}"))
}

/// The log, once its newest entry has this fingerprint.
async fn log_up_to(server: &Server, fingerprint: &str) -> Vec<Value> {
    eventually("the log", || {
        let export: Value = server.run(&["counter", "export", "site"]).parse().unwrap();
        let log = export["log"].as_array().unwrap().clone();
        (log.last()?["fingerprint"] == fingerprint).then_some(log)
    })
    .await
}

#[tokio::test]
async fn the_example_limits_blocks_and_logs() {
    let server = Server::start_exactly(&example("counter"), &[]);
    for n in 1..=10 {
        assert_eq!(number(visit(&server, "fp=a").by(&format!("203.0.113.{n}"))).await, n);
    }
    let over = visit(&server, "fp=a").await;
    assert_eq!((over.status, over.header("retry-after")), (429, "3600"));
    assert_eq!(server.get(STATS).await.json(), json!({"totalVisitors": 10}));
    server.run(&["block", "fingerprint:b"]);
    server.advance(3_600);
    assert_eq!(visit(&server, "fp=b").await.status, 403);
    assert_eq!(visit(&server, "fp=a").await.json(), json!({"visitorId": 11, "totalVisitors": 11}));
    assert_eq!(server.get("/count/site?action=count&fp=c").await.status, 400);

    let log = log_up_to(&server, "c").await;
    let brief = |entry: &Value| json!([entry["event"], entry["visitorId"], entry["ip"]]);
    assert_eq!(
        log[10..].iter().map(brief).collect::<Vec<_>>(),
        [
            json!(["RATE_LIMIT_EXCEEDED", null, "127.0.0.1"]),
            json!(["RATE_LIMIT_DENIED", null, "127.0.0.1"]),
            json!(["NEW_VISITOR_ID", 11, null]),
            json!(["ERROR", null, null]),
        ]
    );
}

#[tokio::test]
async fn made_up_fingerprints_are_bounded_and_numbers_have_no_gaps() {
    let server = Server::start(SITE);
    let replies = join_all((0..80).map(|n| visit(&server, &format!("fp={n}")).into_future())).await;
    let mut numbers: Vec<_> =
        replies.iter().filter_map(|reply| reply.json()["visitorId"].as_u64()).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, (1..=60).collect::<Vec<_>>());
    for n in 1..=15 {
        assert_eq!(number(visit(&server, "fp=phone").by(&format!("203.0.113.{n}"))).await, 60 + n);
    }
}

#[tokio::test]
async fn a_retry_gets_its_number_in_parallel_at_the_limit_and_after_a_kill() {
    let mut server =
        Server::start(&format!("{SITE}limits = [{{key = 'ip', max = 1, per = '1h'}}]"));
    assert_eq!(join_all((0..20).map(|_| number(visit(&server, "fp=a&rid=1")))).await, [1; 20]);
    assert_eq!(visit(&server, "fp=a&rid=2").await.status, 429);
    assert_eq!(number(visit(&server, "fp=b&rid=1").by("203.0.113.1")).await, 2);
    server.kill();
    server.launch();
    let again = visit(&server, "fp=a&rid=1").by("203.0.113.2").await;
    assert_eq!(again.json(), json!({"visitorId": 1, "totalVisitors": 2}));
}

#[tokio::test]
async fn cleanup_needs_a_key_and_drops_only_what_is_over_a_day_old() {
    let server = Server::start(&format!("admin_keys = ['admin']\n{SITE}"));
    let cleanup = |key: &str| {
        server.get("/count/site?action=cleanup").header("authorization", &format!("Bearer {key}"))
    };
    assert_eq!(cleanup("wrong").await.status, 401);
    for (seconds, key, expected) in [(0, "admin", 1), (86_400, "test-key", 1), (1, "admin", 2)] {
        server.advance(seconds);
        assert_eq!(cleanup(key).await.status, 200);
        assert_eq!(number(visit(&server, "fp=a&rid=1")).await, expected);
    }
}

#[tokio::test]
async fn unblocking_a_fingerprint_resets_its_limit_at_an_address() {
    let server = Server::start(SITE);
    for query in ["fp=a", "fp=b"] {
        join_all((0..10).map(|_| number(visit(&server, query)))).await;
        assert_eq!(visit(&server, query).await.status, 429);
    }
    server.run(&["unblock", "fingerprint:a"]);
    assert_eq!(number(visit(&server, "fp=a")).await, 21);
    assert_eq!(visit(&server, "fp=b").await.status, 429);
}

#[tokio::test]
async fn lists_origins_and_the_ceiling_apply() {
    let server = Server::start(&format!(
        "ceiling = {{max = 2}}\n{SITE}origins = ['https://example.org']\n\
         limits = [{{key = ['ip', 'fingerprint'], max = 1, per = '1h', block_for = '1d'}}]\n\
         [lists]\nallow = ['203.0.113.1']\nblock = ['203.0.113.2']"
    ));
    for n in 1..=3 {
        assert_eq!(number(visit(&server, "fp=a").by("203.0.113.1")).await, n);
    }
    assert_eq!(visit(&server, "fp=a").by("203.0.113.2").await.status, 403);
    for status in [200, 429, 403] {
        assert_eq!(visit(&server, "fp=a").by("203.0.113.3").await.status, status);
    }
    assert_eq!(visit(&server, "fp=a").header("origin", "https://example.net").await.status, 403);
    for status in [200, 200, 429] {
        let reply = server.get(STATS).header("origin", "https://example.org").await;
        assert_eq!((reply.status, reply.header("cache-control")), (status, "no-store"));
        assert_eq!(reply.header("access-control-allow-origin"), "https://example.org");
    }
}

#[tokio::test]
async fn bad_requests_count_nobody_and_the_log_keeps_the_newest_thousand() {
    let server = Server::start(SITE);
    let long = format!("fp=a&rid={}", "x".repeat(257));
    for (query, cause) in [("fp=", "`fp`"), ("fp=a%00b", "`fp`"), (&long, "`rid`")] {
        let reply = visit(&server, query).await;
        assert!(reply.status == 400 && reply.text.contains(cause), "{reply:?}");
    }
    let head = server.request(Method::HEAD, "/count/site?action=getVisitorId&fp=a");
    assert_eq!(head.await.status, 405);
    assert_eq!(server.get("/count/other?action=getStats").await.status, 404);
    assert_eq!(server.run(&["counter", "show"]), "site\t0\n");

    for n in 0..1_010 {
        visit(&server, &format!("fp={n}")).await;
    }
    let log = log_up_to(&server, "1009").await;
    assert_eq!((log.len(), &log[0]["fingerprint"]), (1_000, &json!("10")));
}

#[tokio::test]
async fn a_total_is_set_while_the_server_runs_and_mistakes_are_named() {
    let server = Server::start(SITE);
    assert_eq!(server.run(&["counter", "set", "site", "500"]), "site was 0 and is now 500.\n");
    assert_eq!(number(visit(&server, "fp=a")).await, 501);
    assert!(server.run(&["counter", "set", "site", "7"]).contains("given out again"));
    assert_eq!(number(visit(&server, "fp=a")).await, 8);
    assert!(server.try_run(&["counter", "set", "sit", "1"]).unwrap_err().contains("site"));
    server.write_config(&format!("{SITE}limits = [{{key = 'email', max = 1, per = '1h'}}]"));
    assert!(server.try_run(&["counter", "show"]).unwrap_err().contains("a visitor has no email"));
}
