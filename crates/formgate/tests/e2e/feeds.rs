//! Throw-away domains, keywords and address ranges from files and URLs.

use std::fs;
use std::sync::Arc;

use axum::http::StatusCode;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::*;

const DAY: u64 = 86_400;

fn prepared(config: &str, files: &[(&str, &str)]) -> Server {
    let server = Server::unstarted(&[]);
    server.write_config(&format!(
        "[server]\ntrusted_proxies = ['127.0.0.1']\napi_keys = ['test-key']\n{config}"
    ));
    files.iter().for_each(|(name, text)| fs::write(server.path(name), text).unwrap());
    server
}

fn started(config: &str, files: &[(&str, &str)]) -> Server {
    let mut server = prepared(config, files);
    server.launch();
    server
}

async fn check(server: &Server, field: &str, value: &str) -> Value {
    let request = json!({"form": "contact", "fields": with(enquiry(1), field, value)});
    server.api("/v1/check", &request).await.json()
}

async fn signals_of(server: &Server, domain: &str) -> String {
    codes(&check(server, "email", &format!("anna@{domain}")).await).join(" ")
}

#[tokio::test]
async fn listed_domains_yield_to_providers_relays_and_typos() {
    let list = "burner.test\nmüll.test\ngmail.com\nduck.com\ngmial.com\nmailinator.com";
    let config = "[lookups.disposable]\nfrom = ['a.txt', 'b.txt']\n[forms.contact]\nlimits = []";
    let server = started(config, &[("a.txt", list), ("b.txt", "burner.test")]);
    for (domain, expected) in [
        ("burner.test", "email.disposable"),
        ("x.burner.test", "email.disposable"),
        ("Müll.test", "email.disposable"),
        ("mailinator.com", "email.disposable"),
        ("afterburner.test", ""),
        ("gmail.com", ""),
        ("duck.com", ""),
        ("gmial.com", "email.typo"),
    ] {
        assert_eq!(signals_of(&server, domain).await, expected, "{domain}");
    }
}

#[tokio::test]
async fn a_keyword_counts_once_and_a_changed_file_is_followed() {
    let config = "[lookups.keywords]\nfrom = 'words.txt'\n\
        [forms.contact]\nlimits = []\nkeywords = ['Blue Teapot']\n[forms.quiet]\nlookups = []";
    let mut server = started(config, &[("words.txt", "blue teapot\ngreen kettle")]);
    let hits = async |server: &Server, text| {
        let verdict = check(server, "message", text).await;
        codes(&verdict).iter().filter(|&&code| code == "keywords.custom").count()
    };
    assert_eq!(hits(&server, "A blue teapot, please.").await, 1);
    assert_eq!(hits(&server, "A Green Kettle, one green kettle.").await, 1);
    let request = json!({"form": "quiet", "fields": with(enquiry(1), "message", "green kettle")});
    assert!(!server.api("/v1/check", &request).await.text.contains("keywords.custom"));

    fs::write(server.path("words.txt"), "red saucer").unwrap();
    server.advance(60);
    server.logged("a feed is loaded", 2).await;
    assert_eq!(hits(&server, "A green kettle, please.").await, 0);
    fs::remove_file(server.path("words.txt")).unwrap();
    server.restart();
    assert_eq!(hits(&server, "A red saucer, please.").await, 1);
}

#[tokio::test]
async fn a_range_blocks_or_adds_points_unless_it_is_allowed_or_private() {
    let config = "[[lookups.ranges]]\nfrom = 'drop.txt'\naction = 'block'\n\
        [[lookups.ranges]]\nfrom = 'exits.txt'\n[lists]\nallow = ['192.0.2.9']\n\
        [forms.contact]\ntoken = 'optional'";
    let drop = "192.0.2.0/24 ; one\n2001:db8::/32\n10.0.0.0/8";
    let server = started(config, &[("drop.txt", drop), ("exits.txt", "198.51.100.7")]);
    let cases = [
        ("192.0.2.1", 403, "feed.blocked"),
        ("2001:db8::1", 403, "feed.blocked"),
        ("198.51.100.7", 200, "feed.range"),
        ("198.51.100.8", 200, ""),
        ("192.0.2.9", 200, ""),
        ("10.0.0.1", 200, ""),
    ];
    for (number, (ip, status, _)) in cases.iter().enumerate() {
        assert_eq!(server.post(&enquiry(number)).by(ip).await.status, *status, "{ip}");
    }
    let records = server.records();
    for (ip, _, code) in cases {
        let record = records.iter().find(|record| record["ip"] == ip).unwrap();
        assert_eq!(codes(record).concat(), code, "{ip}");
    }
    assert_eq!(records[0]["signals"][0]["detail"], "ip:192.0.2.0/24 (drop.txt)");
}

#[tokio::test]
async fn the_last_good_copy_outlasts_bad_replies_and_a_restart() {
    let reply = Arc::new(Mutex::new((200, "old.test".to_owned())));
    let served = Arc::clone(&reply);
    let mock = Mock::start(move |seen: Seen| {
        assert_eq!(format!("{} {}", seen.method, seen.uri), "GET /list?key=hidden");
        let (status, body) = served.lock().clone();
        async move { (StatusCode::from_u16(status).unwrap(), body) }
    })
    .await;
    let mut server = Server::start(&format!(
        "[lookups.disposable]\nfrom = '{}/list?key=hidden'\nmax_size = '1KiB'\n\
         [forms.contact]\nlimits = []",
        mock.url
    ));
    server.logged("a feed is loaded", 1).await;
    server.stop();
    server.launch();
    assert_eq!(signals_of(&server, "old.test").await, "email.disposable");

    server.advance(DAY - 300);
    for (status, body, cause) in [
        (200, "", "it is empty"),
        (200, "<!doctype html>\nnew.test", "it is HTML"),
        (200, "Too many requests", "are no entries"),
        (200, &"new.test\n".repeat(200), "over 1024 bytes"),
        (503, "new.test", "status 503"),
        (302, "new.test", "name the final URL"),
    ] {
        *reply.lock() = (status, body.to_owned());
        server.advance(300);
        server.logged(cause, 1).await;
        assert_eq!(signals_of(&server, "old.test").await, "email.disposable", "{cause}");
    }
    assert_eq!(mock.seen().len(), 7, "a restart fetches nothing early");
    server.restart();
    server.logged("name the final URL", 2).await;
    assert_eq!(signals_of(&server, "old.test").await, "email.disposable");

    *reply.lock() = (200, "new.test".to_owned());
    server.advance(300);
    server.logged("a feed works again", 1).await;
    assert_eq!(signals_of(&server, "old.test").await, "");
    assert_eq!(signals_of(&server, "new.test").await, "email.disposable");
    assert!(!server.all_that_is_kept().contains("hidden"));
}

#[tokio::test]
async fn a_url_that_never_answers_holds_up_neither_the_start_nor_a_post() {
    let mock = Mock::start(|_| std::future::pending::<()>()).await;
    let server =
        Server::start(&format!("[lookups.keywords]\nfrom = '{}'\n[forms.contact]", mock.url));
    mock.received(1).await;
    assert_eq!(signals_of(&server, "example.org").await, "");
}

#[test]
fn mistakes_in_the_setup_are_named() {
    for (config, cause) in [
        ("[lookups.keywords]\nfrom = 'gone.txt'", "gone.txt: No such file"),
        ("[lookups.ranges]\nfrom = 'words.txt'", "1 of its 1 lines are no entries"),
        ("[lookups.keywords]\nfrom = 'words.txt'\nmax_size = 3", "over 3 bytes"),
        ("[lookups.keywords]\nfrom = 'words.txt'\naction = 'block'", "unknown key"),
        ("[lookups.ranges]", "name a file or a URL"),
        ("[lookups.dns]\nservers = ['localhost']", "is not an address like"),
        ("[forms.contact]\nlookups = ['dns']", "there is no [lookups.dns]"),
    ] {
        let server = prepared(config, &[("words.txt", "teapot")]);
        let error = server.try_run(&["serve", "--listen", "127.0.0.1:0"]).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
