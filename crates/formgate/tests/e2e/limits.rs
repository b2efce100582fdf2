//! Limits, their keys, and repeats.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

fn limited_to(limits: &str) -> Server {
    Server::start(&format!(
        "[forms.contact]\ntoken = 'optional'\nregion = 'DE'\nlimits = [{limits}]"
    ))
}

async fn statuses(requests: impl IntoIterator<Item = Request>) -> Vec<u16> {
    let mut statuses = Vec::new();
    for request in requests {
        statuses.push(request.await.status);
    }
    statuses
}

#[tokio::test]
async fn of_100_parallel_posts_exactly_5_pass() {
    let server = limited_to("{ key = 'ip', max = 5, per = '10m' }");
    let replies = join_all((0..100).map(|n| server.post(&enquiry(n)).into_future())).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(200), count(429)), (5, 95));

    // The refusals collapse into one record.
    let records = eventually("the count", || {
        Some(server.records()).filter(|all| all.iter().any(|r| r["count"] == 95))
    });
    assert_eq!(records.await.len(), 6);
}

#[tokio::test]
async fn the_wait_is_true_to_the_second() {
    let server = limited_to("{ key = 'ip', max = 2, per = '10m' }");
    let first = server.post(&enquiry(1)).await;
    assert_eq!(first.header("ratelimit-policy"), r#""contact";q=2;w=600"#);
    assert_eq!(first.header("ratelimit"), r#""contact";r=1;t=600"#);
    server.advance(100);
    server.post(&enquiry(2)).await;
    server.advance(360);
    let refused = server.post(&enquiry(3)).await;
    assert_eq!((refused.status, refused.header("retry-after")), (429, "140"));
    assert_eq!(refused.header("ratelimit"), r#""contact";r=0;t=140"#);
    assert!(refused.text.contains("3 minutes"));
    server.advance(139);
    assert_eq!(server.post(&enquiry(4)).await.header("retry-after"), "1");
    server.advance(1);
    assert_eq!(statuses([5, 6].map(|n| server.post(&enquiry(n)))).await, [200, 429]);
}

#[tokio::test]
async fn invalid_and_limited_posts_take_nothing_and_spam_only_from_the_address() {
    let server =
        limited_to("{ key = 'ip', max = 3, per = '1h' }, { key = 'email', max = 1, per = '1h' }");
    let anna = with(enquiry(1), "email", "anna@example.org");
    let posts =
        [with(anna.clone(), "phone", "12"), spam(), anna.clone(), anna, enquiry(2), enquiry(3)];
    assert_eq!(
        statuses(posts.iter().map(|post| server.post(post))).await,
        [400, 200, 200, 429, 200, 429]
    );
}

#[tokio::test]
async fn spellings_of_one_address_share_a_key() {
    let server = limited_to("{ key = 'ip', max = 1, per = '1h' }");
    for (first, second, status) in [
        ("203.0.113.7:50001", "203.0.113.7:50002", 429),
        ("198.51.100.1, 203.0.113.8", "198.51.100.2, 203.0.113.8", 429),
        ("[2001:db8::1]:443", "2001:db8::ffff", 429),
        ("2001:db8:0:1::1", "2001:db8:0:2::1", 200),
        ("::ffff:192.0.2.1", "::ffff:198.51.100.2", 200),
        ("::ffff:192.0.2.2", "192.0.2.2", 429),
    ] {
        let posts = [first, second].map(|address| server.post(&enquiry(1)).by(address));
        assert_eq!(statuses(posts).await, [200, status], "{first}");
    }
}

#[tokio::test]
async fn spellings_of_one_mailbox_or_number_share_a_key() {
    let server = limited_to(
        "{ key = 'email', max = 1, per = '1h' }, { key = 'phone', max = 1, per = '1h' }",
    );
    for (field, first, second) in [
        ("email", "a.nn.a.be.ispiel@gmail.com", "An.na.b.eispiel+1@gmail.com"),
        ("email", "info@bäckerei-beispiel.de", "info@xn--bckerei-beispiel-vnb.de"),
        ("phone", "030 / 123456", "+49 (0)30 123456"),
    ] {
        let posts = [(first, "203.0.113.1"), (second, "203.0.113.2")];
        let posts = posts.map(|(value, address)| server.post(&json!({field: value})).by(address));
        assert_eq!(statuses(posts).await, [200, 429], "{first}");
    }
}

#[tokio::test]
async fn combined_keys_and_the_whole_form() {
    let server = limited_to(
        "{ key = ['ip', 'user'], max = 1, per = '1h' }, { key = 'form', max = 3, per = '1h' }",
    );
    let posts = [("anna", 1), ("Anna", 1), ("anna", 2), ("ben", 1), ("carl", 3)];
    let posts = posts
        .map(|(user, n)| server.post(&json!({"username": user})).by(&format!("203.0.113.{n}")));
    assert_eq!(statuses(posts).await, [200, 429, 200, 200, 429]);
}

#[tokio::test]
async fn a_class_behind_one_address_gets_through_by_default() {
    let server = Server::start("[forms.contact]\ntoken = 'optional'");
    for pupil in 0..15 {
        server.post(&enquiry(pupil)).by("203.0.113.7").await;
        server.advance(pupil as u64);
    }
    assert_eq!(server.decisions(), ["allow"; 15]);
}

#[tokio::test]
async fn one_fingerprint_on_many_addresses_bans_nobody() {
    let server =
        Server::start("[forms.contact]\ntoken = 'optional'\nfields.fp = { kind = 'fingerprint' }");
    for visitor in 0..11 {
        server
            .post(&with(enquiry(visitor), "fp", "f3a9"))
            .by(&format!("203.0.113.{visitor}"))
            .await;
    }
    assert_eq!(server.decisions(), ["allow"; 11]);
}

#[tokio::test]
async fn going_over_a_quarantine_limit_locks_nobody_out() {
    let server = Server::start("[forms.contact]\ntoken = 'optional'\nblock_spam_for = '1h'");
    let posts =
        [1, 2, 3, 4, 5, 6, 6].map(|n| server.post(&enquiry(1)).by(&format!("203.0.113.{n}")));
    assert_eq!(statuses(posts).await, [200; 7]);
    assert_eq!(server.decisions()[4..], ["allow", "spam", "spam"]);
    assert_eq!(codes(&server.records()[5]), ["limit.exceeded"]);
}

#[tokio::test]
async fn a_cool_down_outlasts_the_window() {
    let server = limited_to("{ key = 'ip', max = 1, per = '1m', cool_down = '1h' }");
    server.post(&enquiry(1)).await;
    server.advance(600);
    assert_eq!(server.post(&enquiry(2)).await.header("retry-after"), "3000");
    server.advance(3_000);
    assert_eq!(server.post(&enquiry(3)).await.status, 200);
}

#[tokio::test]
async fn going_over_can_block_for_a_time() {
    for key in ["'ip'", "'email'", "['ip', 'email']"] {
        let mut server =
            limited_to(&format!("{{ key = {key}, max = 1, per = '1m', block_for = '24h' }}"));
        server.post(&enquiry(1)).await;
        let refused = server.post(&enquiry(1)).await;
        assert_eq!((refused.status, refused.header("retry-after")), (429, "86400"));
        server.restart();
        server.advance(86_399);
        assert_eq!(server.post(&enquiry(1)).await.status, 403, "{key}");
        server.advance(1);
        assert_eq!(server.post(&enquiry(1)).await.status, 200);
    }
}

#[tokio::test]
async fn the_ceiling_counts_invalid_posts_and_few_of_those_are_stored() {
    let server =
        Server::start("ceiling = { max = 15, per = '10m' }\n[forms.contact]\ntoken = 'optional'");
    let all = statuses((0..16).map(|_| server.post(&json!({"email": "anna@"})))).await;
    assert_eq!((all[14], all[15]), (400, 429));
    let counts =
        || server.records().iter().map(|r| r["count"].as_u64().unwrap()).collect::<Vec<_>>();
    eventually("the counts", || (counts() == [1, 1, 1, 1, 1, 1, 1, 1, 1, 6, 1]).then_some(()))
        .await;
}

#[tokio::test]
async fn a_repeat_gets_its_first_answer_even_at_the_limit() {
    let mut server = limited_to("{ key = 'ip', max = 1, per = '1h', block_for = '1h' }");
    let post = |server: &Server, fields| server.post(&fields).header("idempotency-key", "k1");
    assert_eq!(post(&server, json!({"email": "anna@"})).await.status, 400);
    let replies = join_all((0..10).map(|_| post(&server, enquiry(1)).into_future())).await;
    assert!(replies.iter().all(|reply| reply.status == 200 && reply.text == replies[0].text));
    assert_eq!(post(&server, enquiry(2)).await.status, 422);
    server.kill();
    server.launch();
    assert_eq!(post(&server, enquiry(1)).await.text, replies[0].text);
    assert_eq!(server.decisions(), ["invalid", "allow"]);
}

#[tokio::test]
async fn an_untrusted_proxy_is_ignored_and_warned_of_once() {
    let config =
        "[forms.contact]\ntoken = 'optional'\nlimits = [{ key = 'ip', max = 1, per = '1h' }]";
    let server = Server::start_exactly(config, &[]);
    let posts = [1, 2].map(|n| server.post(&enquiry(n)).by(&format!("203.0.113.{n}")));
    assert_eq!(statuses(posts).await, [200, 429]);
    assert_eq!(server.records()[0]["ip"], "127.0.0.1");
    assert_eq!(server.log().matches("trusted_proxies").count(), 1);
}
