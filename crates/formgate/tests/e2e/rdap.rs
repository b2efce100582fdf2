//! Finding an address's abuse contact, seen through `formgate lookup`.

use std::path::PathBuf;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect};
use serde_json::json;

use crate::support::*;

const ADDRESS: &str = "203.0.113.7";

async fn look_up(rdap: &str, address: &str) -> Result<String, String> {
    let server = Server::unstarted(&[]);
    server.write_config(&format!("[lookups.rdap]\n{rdap}"));
    server.run_beside(&["lookup", address]).await
}

async fn ask(registry: &Mock) -> Result<String, String> {
    look_up(&format!("base_url = '{}'", registry.url), ADDRESS).await
}

fn contact(printed: &str) -> &str {
    printed.lines().find_map(|line| line.strip_prefix("abuse contact")).unwrap().trim()
}

#[tokio::test]
async fn each_recorded_reply_gives_its_contact() {
    let Some(data) = std::env::var_os("FORMGATE_DATA") else {
        return eprintln!("skipped: FORMGATE_DATA is not set, so there are no RDAP replies");
    };
    let folder = PathBuf::from(data).join("rdap");
    let index = std::fs::read_to_string(folder.join("index.tsv")).unwrap();
    let rows: Vec<Vec<_>> = index.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(rows.len() >= 12);
    for row in rows {
        let reply = std::fs::read(folder.join(row[0])).unwrap();
        let printed = ask(&registry(move |_, _| reply.clone().into_response()).await).await;
        let expected = if row[1] == "-" { "none is registered" } else { row[1] };
        assert_eq!(contact(&printed.unwrap()), expected, "{}", row[0]);
    }
}

#[tokio::test]
async fn lookup_prints_location_operator_and_contact() {
    let registry = registry(|_, _| registered("abuse@net.example")).await;
    let place = json!({"ip": "81.2.69.142", "country": "DE", "city": "Berlin", "org": "AS64500 Beispielnetz"});
    let ipinfo = Mock::start(move |_| std::future::ready(Json(place.clone()))).await;
    let config = format!(
        "base_url = '{}'\n[lookups.ipinfo]\ntoken = 't'\napi = 'legacy'\nbase_url = '{}'",
        registry.url, ipinfo.url
    );
    assert_eq!(
        look_up(&config, "81.2.69.142").await.unwrap(),
        "address        81.2.69.142\nlocation       Berlin, DE\n\
         operator       AS64500 Beispielnetz\nabuse contact  abuse@net.example\n"
    );
    assert!(ask(&registry).await.unwrap().contains("unknown\noperator       EXAMPLE-NET"));
    assert!(look_up(&config, "10.0.0.1").await.unwrap_err().contains("private"));
    assert_eq!(registry.seen().len(), 2);
}

#[tokio::test]
async fn the_bootstrap_file_names_the_registry_which_may_redirect() {
    let iana = Mock::start(|seen| async move {
        let base = format!("http://{}/first/", seen.header("host"));
        let list = |range| Json(json!({"services": [[[range], [base]]]})).into_response();
        match seen.uri.path() {
            "/ipv4.json" => list("203.0.0.0/8"),
            "/ipv6.json" => list("2001:db8::/32"),
            "/first/ip/203.0.113.7" => {
                Redirect::permanent("/second/ip/203.0.113.7").into_response()
            }
            "/second/ip/203.0.113.7" => registered("four@net.example"),
            "/first/ip/2001:db8::7" => registered("six@net.example"),
            _ => StatusCode::NOT_FOUND.into_response(),
        }
    })
    .await;
    for (address, expected) in [
        (ADDRESS, "four@net.example"),
        ("::ffff:203.0.113.7", "four@net.example"),
        ("2001:db8::7", "six@net.example"),
        ("203.0.113.8", "none is registered"),
        ("192.0.2.1", "none is registered"),
    ] {
        let printed = look_up(&format!("bootstrap_url = '{}'", iana.url), address).await;
        assert_eq!(contact(&printed.unwrap()), expected, "{address}");
    }
}

#[tokio::test]
async fn neither_a_redirect_nor_a_bootstrap_file_leads_to_a_private_host() {
    let inside = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    inside.set_nonblocking(true).unwrap();
    let port = inside.local_addr().unwrap().port();
    for (origin, cause) in [
        ("http://127.0.0.1", "not https on a public host"),
        ("https://127.0.0.1", "not https on a public host"),
        ("https://[::ffff:127.0.0.1]", "not https on a public host"),
        ("http://localhost", "not https on a public host"),
        ("https://localhost", "no public address"),
    ] {
        let url = format!("{origin}:{port}/");
        let list = json!({"services": [[["203.0.0.0/8"], [url]]]});
        let iana = Mock::start(move |_| std::future::ready(Json(list.clone()))).await;
        let redirecting = registry(move |_, _| Redirect::to(&url).into_response()).await;
        for (key, mock) in [("base_url", redirecting), ("bootstrap_url", iana)] {
            let config = format!("{key} = '{}'\ntimeout = '5s'", mock.url);
            let refusal = look_up(&config, ADDRESS).await.unwrap_err();
            assert!(refusal.contains(cause), "{origin}: {refusal}");
        }
    }
    assert_eq!(inside.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[tokio::test]
async fn a_redirect_cannot_leave_the_configured_path() {
    let server = Mock::start(|_| async { Redirect::to("/rdap/../admin") }).await;
    let refusal = look_up(&format!("base_url = '{}/rdap'", server.url), ADDRESS).await.unwrap_err();
    assert!(refusal.contains("not https on a public host"), "{refusal}");
    assert_eq!(server.seen().len(), 1);
}

#[tokio::test]
async fn a_broken_registry_is_an_error_and_not_a_missing_contact() {
    let looping = registry(|ip, _| Redirect::to(&format!("/ip/{ip}")).into_response()).await;
    let huge = registry(|_, _| Json(json!({"name": "x".repeat(1 << 20)})).into_response()).await;
    let page = registry(|_, _| "<html>".into_response()).await;
    let banning = registry(|_, _| StatusCode::FORBIDDEN.into_response()).await;
    for (mock, cause) in [
        (&looping, "more than 5 redirects"),
        (&huge, "over 1048576 bytes"),
        (&page, "unreadable"),
        (&banning, "status 403"),
    ] {
        let error = ask(mock).await.unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    let silent = Mock::start(|_| std::future::pending::<()>()).await;
    let error = look_up(&format!("base_url = '{}'\ntimeout = '200ms'", silent.url), ADDRESS).await;
    assert!(error.unwrap_err().contains("no answer within"));
}
