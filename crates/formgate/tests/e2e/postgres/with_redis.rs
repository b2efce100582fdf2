//! Three nodes on PostgreSQL and Redis together.

use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use reqwest::Method;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::*;

/// Far above every time-out of the gate's, so that a busy machine stays below it.
const HANGS_AFTER: Duration = Duration::from_secs(20);

fn cluster(redis: &Redis, timeout: &str) -> String {
    format!("\n[cluster]\nredis = '{}'\nredis_timeout = '{timeout}'\n", redis.url())
}

async fn all(requests: impl Iterator<Item = Request>) -> Vec<Reply> {
    join_all(requests.map(IntoFuture::into_future)).await
}

#[tokio::test(flavor = "multi_thread")]
async fn under_parallel_load_limits_tokens_and_visitor_numbers_are_exact() {
    let (Some(postgres), Some(redis)) = (Postgres::start(), Redis::start("")) else { return };
    let config = "[forms.contact]\nwork = 1\nlimits = []\n[visitor_counters.site]\nlimits = []\n\
        [forms.limited]\ntoken = 'optional'\nlimits = [{ key = 'ip', max = 25, per = '1h' }]";
    let nodes: [_; 3] = nodes(&postgres.database(), &(config.to_owned() + &cluster(&redis, "60s")));
    let accepted = |form: &str| {
        nodes[0]
            .rows_in(&format!("records WHERE form = '{form}' AND decision IN ('allow', 'suspect')"))
    };

    let post = |n: usize| nodes[n % 3].request(Method::POST, "/f/limited").json(&enquiry(n));
    let replies = all((0..90).map(post)).await;
    let answered = |status| replies.iter().filter(|reply| reply.status == status).count();
    let logs = || nodes.each_ref().map(Server::log).join("\n") + &redis.log();
    assert_eq!((answered(200), answered(429), accepted("limited")), (25, 65, 25), "{}", logs());

    let tokens = join_all((0..12).map(|_| nodes[0].token("contact"))).await;
    nodes.iter().for_each(|node| node.advance(10));
    let (replayed, repeated) = tokens.split_at(6);
    let post = |n: usize, text, token| nodes[n % 3].post(&with(enquiry(text), "altcha", token));
    let replies = all((0..18).map(|n| post(n, n, &replayed[n / 3]))).await;
    for same_token in replies.chunks(3) {
        assert_eq!(same_token.iter().filter(|reply| reply.status == 200).count(), 1);
    }
    let replies = all((0..18).map(|n| post(n, n / 3, &repeated[n / 3]))).await;
    for same_post in replies.chunks(3) {
        assert!(same_post.iter().all(|reply| id_of(reply) == id_of(&same_post[0])));
    }
    assert_eq!(accepted("contact"), 12);

    let visit = |n: usize| nodes[n % 3].get(&format!("/count/site?action=getVisitorId&fp={n}"));
    let replies = all((0..90).map(visit)).await;
    let numbers = replies.iter().map(|reply| reply.json()["visitorId"].as_u64().unwrap());
    assert_eq!(BTreeSet::from_iter(numbers), (1..=90).collect());
}

/// Posts to every node without a pause, and notes the ids that each has acknowledged.
struct Load {
    acknowledged: Arc<Mutex<[Vec<String>; 3]>>,
    stop: CancellationToken,
    senders: JoinSet<()>,
}

impl Load {
    fn on(nodes: &[Server; 3]) -> Self {
        let (acknowledged, stop) = (Arc::default(), CancellationToken::new());
        let mut load = Self { acknowledged, stop, senders: JoinSet::new() };
        for index in (0..3).cycle().take(6) {
            let url = format!("{}/f/contact", nodes[index].url);
            let (acknowledged, stop) = (Arc::clone(&load.acknowledged), load.stop.clone());
            load.senders.spawn(async move {
                while !stop.is_cancelled() {
                    let post = Request::new(Method::POST, url.clone()).json(&enquiry(index));
                    let sent = timeout(HANGS_AFTER, post.try_send()).await.expect("no hang");
                    // Only the node that is killed may leave a request unanswered.
                    let Ok(reply) = sent else { return assert_eq!(index, 0) };
                    if reply.status != 503 {
                        acknowledged.lock()[index].push(id_of(&reply));
                    }
                    sleep(Duration::from_millis(20)).await;
                }
            });
        }
        load
    }

    /// Waits until the two surviving nodes have each taken further posts.
    async fn goes_on(&self) {
        let counts = || self.acknowledged.lock().each_ref().map(Vec::len);
        let before = counts();
        eventually("posts", || {
            (1..3).all(|node| counts()[node] >= before[node] + 20).then_some(())
        })
        .await;
    }

    async fn end(self) -> BTreeSet<String> {
        self.stop.cancel();
        self.senders.join_all().await;
        self.acknowledged.lock().concat().into_iter().collect()
    }
}

async fn until_counters_are(is_up: bool, nodes: &[Server]) {
    let line = format!("formgate_store_up{{store=\"counters\"}} {}", u8::from(is_up));
    let all_say_so = async {
        for node in nodes {
            while !metrics(node).await.contains(&line) {
                sleep(Duration::from_millis(50)).await;
            }
        }
    };
    timeout(Duration::from_secs(60), all_say_so).await.expect(&line);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_failure_under_load_loses_a_post_or_hangs_a_request() {
    let (Some(mut postgres), Some(mut redis)) = (Postgres::start(), Redis::start("")) else {
        return;
    };
    let hook = Mock::accepting().await;
    let form = FORM.replace("[]", "[{ key = 'ip', max = 100000, per = '1h' }]");
    let config =
        format!("ceiling.max = 100000\n{form}{}{}", delivering_to(&hook), cluster(&redis, "500ms"));
    let mut nodes: [_; 3] = nodes(&postgres.database(), &config);
    let load = Load::on(&nodes);
    load.goes_on().await;

    nodes[0].kill();
    load.goes_on().await;
    let survivors = &nodes[1..];

    redis.kill();
    until_counters_are(false, survivors).await;
    load.goes_on().await;
    redis.launch();
    until_counters_are(true, survivors).await;

    redis.signal("STOP");
    until_counters_are(false, survivors).await;
    load.goes_on().await;
    redis.signal("CONT");
    until_counters_are(true, survivors).await;

    postgres.restart();
    load.goes_on().await;

    let acknowledged = load.end().await;
    // An attempt that the restart broke off is due again a second later.
    survivors.iter().for_each(|node| node.advance(60));
    outbox_empties(&nodes[1]).await;
    let stored =
        nodes[1].records().into_iter().map(|record| record["id"].as_str().unwrap().to_owned());
    let (stored, deliveries) = (BTreeSet::from_iter(stored), delivered(&hook));
    assert!(acknowledged.is_subset(&stored));
    assert_eq!(BTreeSet::from_iter(deliveries.iter().cloned()), stored);
    // The killed node was sending three at most.
    assert!(deliveries.len() <= stored.len() + 3, "{} for {}", deliveries.len(), stored.len());
}
