//! What nodes have in common while Redis works.

use futures_util::future::join_all;

use super::*;

fn form(limits: &str) -> String {
    format!("[forms.contact]\ntoken = 'optional'\nwork = 2\nlimits = [{limits}]\n")
}

fn sharing<const N: usize>(rest: &str) -> Option<(Redis, [Server; N])> {
    let redis = Redis::start("rdbcompression no")?;
    let nodes = nodes(&config(&redis.url(), PATIENT, rest), &[]);
    Some((redis, nodes))
}

async fn until_all_answer(nodes: &[Server], status: u16, post: impl Fn(&Server) -> Request) {
    for node in nodes {
        until(&status.to_string(), async || post(node).await.status == status).await;
    }
}

#[tokio::test]
async fn three_nodes_admit_exactly_the_limit_whatever_their_clocks_say() {
    let limit = form("{ key = 'ip', max = 20, per = '10m' }");
    let Some((_redis, nodes)) = sharing::<3>(&limit) else { return };
    for (hours_ahead, node) in nodes.iter().enumerate() {
        std::fs::write(node.path("clock"), format!("+{}", hours_ahead * 3_600_000)).unwrap();
    }
    let replies = join_all((0..150).map(|n| nodes[n % 3].post(&enquiry(n)).into_future())).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(429)), (20, 130));
    for refused in replies.iter().filter(|reply| reply.status == 429) {
        assert!((500..=600).contains(&refused.header("retry-after").parse().unwrap()));
    }
}

#[tokio::test]
async fn three_nodes_accept_a_token_once() {
    let Some((_redis, nodes)) = sharing::<3>("[forms.contact]\nwork = 2") else { return };
    let token = nodes[0].token("contact").await;
    nodes.iter().for_each(|node| node.advance(10));
    let post = |n: usize| nodes[n % 3].post(&with(enquiry(n), "altcha", &token)).into_future();
    let replies = join_all((0..24).map(post)).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(400)), (1, 23));
}

#[tokio::test]
async fn a_flood_stays_on_its_node_and_still_counts_for_the_ceiling() {
    let rest = format!("ceiling.max = 201\n{}", form("{ key = 'ip', max = 1, per = '1h' }"));
    let Some((redis, [mut flooded, other])) = sharing(&rest) else { return };
    assert_eq!(flooded.post(&enquiry(0)).await.status, 200);
    let (calls_before, began) = (redis.script_calls(), Instant::now());
    for n in 0..200 {
        assert_eq!(flooded.post(&enquiry(n)).await.status, 429);
    }
    // In a second: the limit twice, and up to three times each the lists and the ceiling's hits.
    let most_calls = 8 * (began.elapsed().as_secs() as u32 + 1);
    assert!(redis.script_calls() - calls_before <= most_calls);

    flooded.stop();
    assert_eq!(other.get("/f/contact/token").await.status, 429);
}

#[tokio::test]
async fn a_block_and_its_end_reach_every_node() {
    let limit = form("{ key = 'email', max = 1, per = '1h', block_for = '1h' }");
    let Some((redis, nodes)) = sharing::<3>(&limit) else { return };
    let post = |node: &Server| node.post(&enquiry(1));
    assert_eq!([post(&nodes[0]).await.status, post(&nodes[1]).await.status], [200, 429]);
    // Without asking the other nodes, which would then block by themselves.
    eventually("the entry", || redis.ask::<Vec<String>>("KEYS *:entries").pop()).await;
    let [newcomer] = super::nodes(&config(&redis.url(), PATIENT, &limit), &[]);
    assert_eq!(post(&newcomer).await.status, 403);
    assert!(newcomer.run(&["lists"]).contains("went over 1 in 1h per email"));
    until_all_answer(&nodes, 403, post).await;

    nodes.iter().chain([&newcomer]).for_each(|node| node.advance(1));
    nodes[2].run(&["unblock", "anna1@example.org"]);
    // An invalid post takes nothing, and gets its 400 only if it is neither blocked nor limited.
    until_all_answer(&nodes, 400, |node| node.post(&with(enquiry(1), "phone", "12"))).await;
    assert_eq!(post(&nodes[0]).await.status, 200);
    // The newcomer hears of it late, and must not reset the limit again.
    until("the news", async || {
        newcomer.get("/f/contact/token").await;
        newcomer.run(&["lists"]).is_empty()
    })
    .await;
    assert_eq!(post(&newcomer).await.status, 429);
}

#[tokio::test]
async fn two_seconds_after_a_reset_no_node_refuses() {
    let Some((_redis, nodes)) = sharing::<3>(LOGIN) else { return };
    assert_eq!(logins_allowed(&nodes, "anna").await, 3);
    let limited = admin(&nodes[1], Method::GET, "/limited").await.json();
    assert_eq!(limited["items"][0]["sender"], "user:anna");
    admin(&nodes[1], Method::DELETE, "/limited?sender=user:anna").await;
    nodes.iter().for_each(|node| node.advance(2));
    for node in &nodes {
        assert!(may_log_in(node, "anna").await);
    }
    assert_eq!(logins_allowed(&nodes, "anna").await, 0);
}

#[tokio::test]
async fn a_node_that_was_away_follows_what_was_lifted_and_tells_what_it_knows() {
    let Some((_redis, mut nodes)) = sharing::<2>(&form("")) else { return };
    let post = |address: &'static str| move |node: &Server| node.post(&enquiry(1)).by(address);
    nodes[0].run(&["block", "203.0.113.0/24"]);
    until_all_answer(&nodes, 403, post("203.0.113.7")).await;
    nodes[1].stop();
    nodes[0].run(&["unblock", "203.0.113.0/24"]);
    nodes[1].run(&["block", "198.51.100.7"]);
    nodes[1].launch();
    until_all_answer(&nodes, 403, post("198.51.100.7")).await;
    until_all_answer(&nodes, 200, post("203.0.113.7")).await;
}

#[tokio::test]
async fn campaigns_and_answers_are_shared_and_redis_keeps_nothing_readable_or_for_good() {
    let Some(dns) = Dnsmasq::start(&[]) else { return };
    let limits = "{ key = 'email', max = 9, per = '1m', cool_down = '1h' }, \
        { key = 'phone', max = 9, per = '1h' }";
    let rest = format!("[lookups]\ntimeout = '30s'\ndns.servers = ['{}']\n", dns.address);
    let Some((redis, nodes)) = sharing::<2>(&(rest + &form(limits))) else { return };
    let text = "We build modern websites for small companies and would be glad to send you an \
        offer for a new design of your pages, with hosting and care included.";
    let fields = json!({"email": "anna@gone.test", "phone": "+4930123456", "message": text});
    let check = async |n: usize| {
        let request = json!({"ip": format!("203.0.113.{n}"), "fields": fields});
        nodes[n % 2].api("/v1/check", &request).await.json()
    };
    assert!(codes(&check(0).await).contains(&"email.no_mail"));
    drop(dns);
    assert!(codes(&check(1).await).contains(&"email.no_mail"));
    assert!(!codes(&check(2).await).contains(&"campaign.text"));
    assert!(codes(&check(3).await).contains(&"campaign.text"));

    nodes[0].run(&["block", "+4930123456", "--reason", "anna@gone.test"]);
    until_all_answer(&nodes, 403, |node| node.post(&fields)).await;
    for key in redis.ask::<Vec<String>>("KEYS *") {
        assert!(redis.ask::<i64>(&format!("PTTL {key}")) > 0, "{key}");
        let kept =
            key.clone() + &String::from_utf8_lossy(&redis.ask::<Vec<u8>>(&format!("DUMP {key}")));
        for plain in ["anna", "gone.test", "4930123456", "203.0.113", "no such"] {
            assert!(!kept.contains(plain), "{key} holds {plain}");
        }
    }
}
