//! Redis dies or hangs.

use std::cell::Cell;

use futures_util::future::join_all;

use super::*;

const FORM: &str = "ceiling.max = 100000\n[forms.contact]\ntoken = 'optional'\nlimits = []\n";
const DOWN: &str = "Redis is down";

/// Posts to all nodes from before `fail` until each has noticed it. Every post must be accepted
/// and stored, although Redis does not come back meanwhile.
async fn fail_under_load(nodes: &[Server], fail: impl FnOnce()) {
    let (accepted, is_over) = (Cell::new(0), Cell::new(false));
    let visitors = join_all(nodes.iter().cycle().take(9).map(async |node| {
        while !is_over.get() {
            assert_eq!(node.post(&enquiry(accepted.get())).await.status, 200);
            accepted.set(accepted.get() + 1);
        }
    }));
    let script = async {
        until("load", async || accepted.get() > 20).await;
        fail();
        join_all(nodes.iter().map(|node| node.logged(DOWN, 1))).await;
        let before = accepted.get();
        until("more load", async || accepted.get() > before + 20).await;
        is_over.set(true);
    };
    let both =
        tokio::time::timeout(Duration::from_secs(120), async { tokio::join!(visitors, script) });
    both.await.expect("a request hangs");
    let stored =
        nodes.iter().flat_map(Server::records).filter(|record| record["form"] == "contact");
    assert_eq!(stored.count(), accepted.get());
}

#[tokio::test]
async fn nodes_outlive_a_kill_and_hand_in_what_they_counted_meanwhile() {
    let Some(mut redis) = Redis::start("") else { return };
    let nodes: [_; 3] = nodes(&config(&redis.url(), PATIENT, &format!("{FORM}{LOGIN}")), &[]);
    assert_eq!(logins_allowed(&nodes[..1], "before").await, 3);
    fail_under_load(&nodes, || redis.kill()).await;

    until_redis_is(false, &nodes).await;
    let (has_passed, report) = nodes[0].examine(&[]).await;
    assert!(!has_passed && report.contains("MEND  redis: "), "{report}");
    assert!(!may_log_in(&nodes[0], "before").await);
    assert_eq!(logins_allowed(&nodes[..1], "meanwhile").await, 3);
    nodes[0].run(&["block", "203.0.113.7", "--for", "1h"]);

    redis.launch();
    until_redis_is(true, &nodes).await;
    let peek = || nodes[1].api("/v1/limiters/login/peek", &json!({"user": "meanwhile"}));
    until("the counts", async || peek().await.json()["allowed"] == false).await;
    let blocked = || nodes[2].post(&enquiry(1)).by("203.0.113.7");
    until("the block", async || blocked().await.status == 403).await;
    assert_eq!(logins_allowed(&nodes, "after").await, 3);
    assert_eq!(nodes[0].log().matches("Redis is connected").count(), 2);
}

#[tokio::test]
async fn nodes_outlive_a_freeze_and_return() {
    let Some(redis) = Redis::start("") else { return };
    let nodes: [_; 3] = nodes(&config(&redis.url(), "3s", &format!("{FORM}{LOGIN}")), &[]);
    fail_under_load(&nodes, || redis.signal("STOP")).await;
    until_redis_is(false, &nodes).await;
    assert!(nodes.iter().all(|node| node.log().contains("no answer within 3s")));
    redis.signal("CONT");
    until_redis_is(true, &nodes).await;
    assert_eq!(logins_allowed(&nodes, "after").await, 3);
}

#[tokio::test]
async fn a_node_starts_without_redis_and_stays_apart_from_another_secret() {
    let Some(mut redis) = Redis::start("") else { return };
    redis.kill();
    let config = config(&redis.url(), PATIENT, LOGIN);
    let stranger: [_; 1] = nodes(&config.replace("'common'", "'other'"), &[]);
    assert!(stranger[0].log().contains(DOWN));
    assert_eq!(logins_allowed(&stranger, "anna").await, 3);

    stranger[0].process().signal("STOP");
    redis.launch();
    let _first: [_; 1] = nodes(&config, &[]);
    stranger[0].process().signal("CONT");
    stranger[0].logged("another `secret`", 1).await;
    until_redis_is(false, &stranger).await;
}
