//! Several nodes on one PostgreSQL, without Redis.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use serde_json::json;
use tokio::sync::Semaphore;

use super::*;
use crate::support::access_rules::Zone;

const DAY: u64 = 86_400;

fn times_logged(nodes: &[Server], text: &str) -> usize {
    nodes.iter().map(|node| node.log().matches(text).count()).sum()
}

#[tokio::test(flavor = "multi_thread")]
async fn nodes_that_start_together_share_the_outbox_and_deliver_once() {
    static ANSWERS: Semaphore = Semaphore::const_new(0);
    let Some(postgres) = Postgres::start() else { return };
    let hook = Mock::start(|_| async { drop(ANSWERS.acquire().await) }).await;
    let nodes: [_; 3] = nodes(&postgres.database(), &format!("{FORM}{}", delivering_to(&hook)));
    let mut ids = Vec::new();
    for wave in 0..10 {
        let posts = (0..15).map(|number| nodes[0].post(&enquiry(wave * 15 + number)).into_future());
        ids.extend(join_all(posts).await.iter().map(id_of));
    }
    let holders = "(SELECT DISTINCT node FROM leases) AS holders";
    eventually("all to be at work", || (nodes[0].rows_in(holders) == 3).then_some(())).await;
    ANSWERS.add_permits(100);
    outbox_empties(&nodes[0]).await;
    ids.sort_unstable();
    assert_eq!(delivered(&hook), ids);
    assert!(nodes.iter().all(|node| node.log().contains("delivered")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_frozen_nodes_work_is_taken_over_and_not_done_again_when_it_wakes() {
    static ANSWERS: Semaphore = Semaphore::const_new(0);
    let Some(postgres) = Postgres::start() else { return };
    let (database, hook) =
        (postgres.database(), Mock::start(|_| async { drop(ANSWERS.acquire().await) }).await);
    let config = format!("{FORM}{}", delivering_to(&hook));
    let [mut frozen] = nodes(&database, &config);
    for number in 0..10 {
        frozen.post(&enquiry(number)).await;
    }
    // After a restart it leases all ten, and begins with three.
    frozen.kill();
    let before = hook.seen().len();
    frozen.launch();
    hook.received(before + 3).await;
    frozen.process().signal("STOP");
    let begun = hook.seen().len();
    ANSWERS.add_permits(100);

    let [other] = nodes(&database, &config);
    outbox_empties(&other).await;
    assert_eq!(times_logged(&[other], "its work is taken over"), 1);
    frozen.process().signal("CONT");
    frozen.logged("delivered", 3).await;
    // The next round comes only after the old one has ended.
    while frozen.post(&enquiry(11)).await.status != 200 {}
    outbox_empties(&frozen).await;
    assert_eq!(hook.seen().len(), begun + 10 + 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_call_is_placed_twice_or_over_the_cap_though_its_node_dies() {
    let Some(postgres) = Postgres::start() else { return };
    let (database, vapi) = (postgres.database(), Vapi::start(&[Fault::PlacesAndHangs]).await);
    let config = format!(
        "{FORM}deliver = ['call']\n[targets.call]\nkind = 'vapi'\nbase_url = '{}'\napi_key = '{}'\n\
         assistant_id = 'assistant-1'\nphone_number_id = 'line-1'\nregions = ['DE']\nper_day = 5",
        vapi.mock.url,
        Vapi::KEY
    );
    let ask = |node: &Server, number| {
        node.post(&json!({"name": "Erika Beispiel", "phone": format!("+4915123456{number:03}")}))
    };
    let [mut doomed] = nodes(&database, &config);
    ask(&doomed, 0).await;
    vapi.dialled(1).await;
    doomed.kill();

    let nodes: [_; 3] = nodes(&database, &config);
    join_all((1..=18).map(|number| ask(&nodes[number % 3], number).into_future())).await;
    outbox_empties(&nodes[0]).await;
    assert_eq!(BTreeSet::from_iter(vapi.dialled(5).await).len(), 5);
    assert_eq!(
        (vapi.requests_for_calls(), nodes[0].rows_in("deliveries WHERE state = 'done'")),
        (5, 5)
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn one_node_does_the_chores_and_another_after_it() {
    let (Some(postgres), Some(smtp)) = (Postgres::start(), Smtp::start(&[])) else { return };
    let zone = Zone::start(&[]).await;
    let config = format!(
        "{FORM}digest = 'inbox'\n[targets.inbox]\nkind = 'smtp'\nurl = '{}'\n\
         from = 'forms@example.org'\nto = 'office@example.org'\n{}",
        smtp.url(),
        zone.config()
    );
    let mut nodes: [_; 3] = nodes(&postgres.database(), &config);
    nodes.sort_by_key(|node| !node.log().contains("does the chores"));
    nodes[1].run(&["block", "203.0.113.1"]);
    nodes[0].logged("added a rule", 1).await;
    nodes[1].post(&spam()).await;
    nodes.iter().for_each(|node| node.advance(2 * DAY));
    smtp.received(1).await;
    outbox_empties(&nodes[0]).await;

    // A start sweeps at once, but only that of the leading node.
    nodes[2].advance(40 * DAY);
    nodes[2].restart();
    nodes[0].stop();
    nodes[1].logged("does the chores", 1).await;
    nodes[2].run(&["unblock", "203.0.113.1"]);
    nodes[1].logged("removed a rule", 1).await;
    assert_eq!((zone.calls("POST"), zone.calls("DELETE")), (1, 1));
    assert_eq!((smtp.received(1).await.len(), nodes[1].rows_in("records")), (1, 1));
    assert_eq!(times_logged(&nodes, "does the chores"), 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn blocks_and_marks_from_any_node_reach_all() {
    let Some(postgres) = Postgres::start() else { return };
    let nodes: [_; 3] = nodes(&postgres.database(), &format!("{FORM}block_spam_for = '1h'"));
    let address = |number| format!("203.0.113.{number}");
    join_all((0..60).map(|n| nodes[n % 3].post(&spam()).by(&address(n)).into_future())).await;
    let pitch =
        with(enquiry(1), "message", "Our choir seeks tenors for the spring concert in Zell.");
    let id = id_of(&nodes[0].post(&pitch).await);
    nodes[0].run(&["mark", "spam", &id]);
    // Whoever knows the last change knows all before it.
    nodes[0].run(&["block", &address(60)]);

    for (index, node) in nodes.iter().enumerate() {
        let check = |fields, ip| node.api("/v1/check", &json!({"fields": fields, "ip": ip}));
        let verdict = async |fields, ip| check(fields, ip).await.json();
        let mut tries = 0..500;
        while verdict(enquiry(1), address(60)).await["decision"] != "blocked"
            || verdict(pitch.clone(), address(100 + index)).await["decision"] == "allow"
        {
            tries.next().expect("the node follows");
        }
        for number in 0..60 {
            assert_eq!(verdict(enquiry(1), address(number)).await["decision"], "blocked");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_reaches_several_nodes_at_once_is_done_once() {
    let Some(postgres) = Postgres::start() else { return };
    let hook = Mock::accepting().await;
    let config = format!("{FORM}{}[visitor_counters.site]\nlimits = []", delivering_to(&hook));
    let nodes: [_; 3] = nodes(&postgres.database(), &config);
    let on_all = |request: &dyn Fn(&Server) -> Request| {
        join_all(nodes.each_ref().map(|node| request(node).into_future()))
    };
    let keyed = (0..15)
        .map(|n| on_all(&|node| node.post(&enquiry(n)).header("idempotency-key", &n.to_string())));
    let mut ids = Vec::new();
    for replies in join_all(keyed).await {
        assert!(replies.iter().all(|reply| id_of(reply) == id_of(&replies[0])), "{replies:?}");
        ids.push(id_of(&replies[0]));
    }

    let held = id_of(&nodes[0].post(&spam()).await);
    let release = ["release", held.as_str()];
    assert!(
        join_all(nodes.iter().map(|node| node.run_beside(&release)))
            .await
            .iter()
            .all(Result::is_ok)
    );
    ids.push(held);
    ids.sort_unstable();
    outbox_empties(&nodes[0]).await;
    assert_eq!(delivered(&hook), ids);

    let visits = (0..15).map(|n| {
        on_all(&|node| node.get(&format!("/count/site?action=getVisitorId&fp=a&rid={n}")))
    });
    let mut numbers = BTreeSet::new();
    for replies in join_all(visits).await {
        let same: BTreeSet<_> =
            replies.iter().map(|reply| reply.json()["visitorId"].as_u64().unwrap()).collect();
        assert_eq!(same.len(), 1);
        numbers.extend(same);
    }
    assert_eq!(numbers, (1..=15).collect());
}
