//! Acknowledged means stored: across restarts, kills and a full disk.

use std::collections::HashSet;
use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::Method;
use serde_json::Value;

use crate::support::*;

fn ids(values: impl IntoIterator<Item = Value>) -> HashSet<String> {
    values.into_iter().map(|value| value["id"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_kill_under_load_loses_nothing_that_was_acknowledged() {
    let hook = Mock::accepting().await;
    let form = "[forms.contact]\ntoken = 'optional'\nlimits = []\ndeliver = ['hook']";
    let target = format!("[targets.hook]\nkind = 'webhook'\nurl = '{}'", hook.url);
    let mut server = Server::start(&format!("ceiling.max = 100000\n{form}\n{target}"));

    let answers = Arc::<Mutex<Vec<Value>>>::default();
    let mut senders = tokio::task::JoinSet::new();
    for _ in 0..16 {
        let (url, answers) = (format!("{}/f/contact", server.url), Arc::clone(&answers));
        senders.spawn(async move {
            for number in 0..2_000 {
                let post = Request::new(Method::POST, url.clone()).json(&enquiry(number));
                let Ok(reply) = post.try_send().await else { break };
                answers.lock().push(reply.json());
            }
        });
    }
    eventually("load", || (answers.lock().len() >= 300).then_some(())).await;
    server.kill();
    senders.join_all().await;
    server.launch();

    let acknowledged = ids(answers.lock().clone());
    assert!(acknowledged.is_subset(&ids(server.records())));
    let delivered = || ids(hook.seen().iter().map(|seen| seen.json()["data"].clone()));
    eventually("all deliveries", || acknowledged.is_subset(&delivered()).then_some(())).await;
}

#[tokio::test]
async fn counts_survive_a_restart_and_a_kill() {
    let mut server = Server::start(
        "[forms.contact]\ntoken = 'optional'\nlimits = [{ key = 'ip', max = 2, per = '1h' }]",
    );
    server.post(&enquiry(1)).await;
    server.restart();
    assert_eq!(server.post(&enquiry(2)).await.header("ratelimit"), r#""contact";r=0;t=3600"#);

    // The count of these refusals is stored by the same flush as the counters.
    server.post(&enquiry(3)).await;
    server.post(&enquiry(4)).await;
    eventually("a flush", || server.records().into_iter().find(|record| record["count"] == 2))
        .await;
    server.kill();
    server.launch();
    assert_eq!(server.post(&enquiry(5)).await.status, 429);
}

#[tokio::test]
async fn a_full_disk_is_answered_with_503() {
    let mut server = Server::unstarted_on(None, &[]);
    server.write_config("[forms.contact]\ntoken = 'optional'\nlimits = []");
    server.prelude = "trap '' XFSZ; ulimit -f 1000".into();
    server.launch();
    let long = with(enquiry(1), "message", &"Hello there. ".repeat(4_000));
    let mut acknowledged = Vec::new();
    let refusal = loop {
        let reply = server.post(&long).await;
        if reply.status != 200 {
            break reply;
        }
        acknowledged.push(reply.json());
        assert!(acknowledged.len() < 100);
    };
    assert_eq!((refusal.status, refusal.json()["ok"].clone()), (503, false.into()));
    assert!(server.submit(&long).await.text.contains("Hello there."));

    server.kill();
    server.prelude.clear();
    assert_eq!(ids(server.records()), ids(acknowledged));
}

#[tokio::test]
async fn a_second_server_or_a_newer_database_is_refused() {
    let mut server = Server::start("[forms.contact]");
    let serve = ["serve", "--listen", "127.0.0.1:0"];
    assert!(server.try_run(&serve).unwrap_err().contains("another formgate"));
    server.stop();
    server.execute(match server.postgres {
        Some(_) => "INSERT INTO formgate_format VALUES (9999)",
        None => "PRAGMA user_version = 9999",
    });
    assert!(server.try_run(&serve).unwrap_err().contains("newer formgate"));
}
