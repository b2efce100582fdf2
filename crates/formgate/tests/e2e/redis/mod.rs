//! Nodes that share Redis, each with a database of its own.

mod outages;
mod setups;
mod sharing;

use std::time::{Duration, Instant};

use reqwest::Method;
use serde_json::json;

use crate::support::*;

/// Each user gets three attempts.
const LOGIN: &str = "[limiters.login]\nlimits = [{ key = 'user', max = 3, per = '1h' }]\n";
/// No busy machine makes Redis look down.
const PATIENT: &str = "60s";

fn config(url: &str, timeout: &str, rest: &str) -> String {
    format!(
        "[server]\ntrusted_proxies = ['127.0.0.1']\napi_keys = ['{KEY}']\nadmin_keys = ['admin']\n\
         secret = 'common'\n{rest}\n[cluster]\nredis = '{url}'\nredis_timeout = '{timeout}'\n"
    )
}

/// With clocks that show the same time.
fn nodes<const N: usize>(config: &str, env: &[(&str, &str)]) -> [Server; N] {
    let mut nodes = [(); N].map(|()| Server::unstarted(env));
    let now = nodes[0].now();
    for node in &mut nodes {
        node.set_clock(now);
        node.write_config(config);
        node.launch();
    }
    nodes
}

fn admin(node: &Server, method: Method, path: &str) -> Request {
    node.request(method, &format!("/admin/api{path}")).header("authorization", "Bearer admin")
}

async fn may_log_in(node: &Server, user: &str) -> bool {
    let answer = node.api("/v1/limiters/login/hit", &json!({"user": user})).await.json();
    answer["allowed"].as_bool().unwrap()
}

/// Of six attempts that go to the nodes in turn.
async fn logins_allowed(nodes: &[Server], user: &str) -> usize {
    let mut allowed = 0;
    for node in nodes.iter().cycle().take(6) {
        allowed += usize::from(may_log_in(node, user).await);
    }
    allowed
}

async fn until(what: &str, holds: impl AsyncFn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

async fn until_redis_is(is_up: bool, nodes: &[Server]) {
    let line = format!("formgate_store_up{{store=\"counters\"}} {}", u8::from(is_up));
    for node in nodes {
        let metrics = || node.get("/metrics").header("authorization", &format!("Bearer {KEY}"));
        until(&line, async || metrics().await.text.contains(&line)).await;
        let health = &admin(node, Method::GET, "/overview").await.json()["lookups"][0];
        let state = if is_up { "working" } else { "failing" };
        assert_eq!([&health["name"], &health["state"]], ["redis", state]);
    }
}
