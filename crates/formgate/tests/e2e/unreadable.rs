//! Odd, oversized and slow requests.

use reqwest::Method;
use serde_json::{Map, Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\n";
const URLENCODED: &str = "application/x-www-form-urlencoded";

fn raw(server: &Server, content_type: &str, body: impl Into<Vec<u8>>) -> Request {
    server
        .request(Method::POST, "/f/contact")
        .header("accept", "application/json")
        .body(content_type, body)
}

#[tokio::test]
async fn latin_1_is_read_with_and_without_its_label() {
    let server = Server::start(FORM);
    raw(&server, URLENCODED, "name=J%FCrgen").await;
    raw(
        &server,
        &format!("{URLENCODED}; charset=ISO-8859-1"),
        "name=J%FCrgen&_charset_=ISO-8859-1",
    )
    .await;
    let fields: Vec<_> = server.records().iter().map(|record| record["fields"].clone()).collect();
    assert_eq!(fields, [json!({"name": "Jürgen"}), json!({"name": "Jürgen"})]);
}

#[tokio::test]
async fn what_cannot_be_read_is_refused_with_its_cause_and_leaves_a_trace() {
    let server = Server::start(FORM);
    let upload = "--b\r\nContent-Disposition: form-data; name=\"cv\"; filename=\"cv.pdf\"\r\n\r\n%PDF\r\n--b--\r\n";
    let many: Map<_, _> = (0..201).map(|n| (format!("f{n}"), Value::from("x"))).collect();
    let deep = format!("{}1{}", r#"{"a":"#.repeat(5_000), "}".repeat(5_000));
    let cases = [
        (raw(&server, URLENCODED, vec![b'a'; 3 << 20]), 413, "too large"),
        (server.post(&many.into()), 400, "200"),
        (raw(&server, "application/json", deep), 400, "deep"),
        (raw(&server, "application/json", "{\"name\": "), 400, "JSON"),
        (raw(&server, "multipart/form-data; boundary=b", upload), 400, "files"),
        (raw(&server, "image/png", "x"), 415, "image/png"),
    ];
    let count = cases.len();
    for (request, status, cause) in cases {
        let reply = request.await;
        assert!(reply.status == status && reply.text.contains(cause), "{reply:?}");
    }
    eventually("the traces", || (server.decisions() == vec!["invalid"; count]).then_some(())).await;
}

#[tokio::test]
async fn slow_headers_and_slow_bodies_get_a_408() {
    let server =
        Server::start(&format!("header_timeout = '500ms'\nbody_timeout = '100ms'\n{FORM}"));
    let head = "POST /f/contact HTTP/1.1\r\nhost: localhost\r\n";
    for start in [head.to_owned(), format!("{head}content-length: 9\r\n\r\na=")] {
        let mut stream =
            tokio::net::TcpStream::connect(&server.url["http://".len()..]).await.unwrap();
        stream.write_all(start.as_bytes()).await.unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).await.unwrap();
        assert!(answer.starts_with("HTTP/1.1 408"), "{answer}");
    }
}
