//! The reverse proxy.

use axum::http::StatusCode;
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::support::*;

const OPTIONAL: &str = "token = 'optional'";
const MULTIPART: &str = "multipart/form-data; boundary=b";

async fn app() -> Mock {
    Mock::start(|seen| async move {
        (StatusCode::CREATED, [("set-cookie", "a=b")], format!("answer {}", seen.number))
    })
    .await
}

fn guarding(upstream: &str, form: &str, route: &str) -> Server {
    let proxy = format!(
        "[[proxy]]\npaths = ['/api/tours/*']\nform = 'contact'\nupstream = '{upstream}'\n{route}"
    );
    Server::start(&format!("[forms.contact]\nwork = 2\n{form}\n{proxy}"))
}

fn book(server: &Server) -> Request {
    server.request(Method::POST, "/api/tours/7?lang=de")
}

/// For requests that an HTTP library would tidy up.
async fn raw(server: &Server, head: &str, body: &str) -> String {
    let mut stream = TcpStream::connect(&server.url["http://".len()..]).await.unwrap();
    let request = format!(
        "{head}\r\nhost: example.org\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).await.unwrap();
    answer
}

#[tokio::test]
async fn the_app_gets_the_bytes_and_only_headers_that_it_can_believe() {
    let app = app().await;
    let server = guarding(&app.url, OPTIONAL, "");
    let body = "name=J%FCrgen&message=Hallo+Welt&&x";
    let forged = |request: Request| {
        let request = request.header("formgate-decision", "forged").header("formgate_score", "0");
        request
            .header("x-real-ip", "192.0.2.1")
            .header("connection", "formgate-id")
            .by("192.0.2.1, 203.0.113.7")
    };
    let reply = forged(book(&server)).body("application/x-www-form-urlencoded", body).await;
    assert_eq!((reply.status, &*reply.text, reply.header("set-cookie")), (201, "answer 0", "a=b"));
    forged(server.get("/api/tours/7")).await;

    let [guarded, passed] = &app.seen()[..] else { panic!() };
    assert_eq!(
        (&guarded.body[..], guarded.uri.to_string()),
        (body.as_bytes(), "/api/tours/7?lang=de".into())
    );
    assert_eq!(
        (guarded.header("formgate-decision"), guarded.header("formgate-score")),
        ("allow", "0")
    );
    assert_eq!(guarded.header("formgate-id"), server.records()[0]["id"]);
    assert_eq!((passed.header("formgate-decision"), server.records().len()), ("", 1));
    for seen in [guarded, passed] {
        assert_eq!(
            ["formgate_score", "x-real-ip", "x-forwarded-for"].map(|name| seen.header(name)),
            ["", "203.0.113.7", "203.0.113.7"]
        );
    }
}

#[tokio::test]
async fn spam_gets_the_configured_answer_and_a_release_goes_to_the_targets() {
    let (app, hook) = (app().await, Mock::accepting().await);
    let silent = format!(
        "silent = {{ status = 201, body = '{{\"saved\":true}}' }}\n[targets.hook]\nkind = 'webhook'\nurl = '{}'",
        hook.url
    );
    let server = guarding(&app.url, &format!("{OPTIONAL}\ndeliver = ['hook']"), &silent);
    book(&server).json(&enquiry(1)).by("203.0.113.1").await;
    let reply = book(&server).json(&spam()).await;
    assert_eq!((reply.status, reply.json()), (201, json!({"saved": true})));
    assert_eq!(book(&server).json(&json!({"email": "a@"})).await.status, 400);
    server.run(&["release", server.records()[1]["id"].as_str().unwrap()]);
    assert_eq!(
        (hook.received(1).await[0].json()["data"]["fields"].take(), app.seen().len()),
        (spam(), 1)
    );
}

#[tokio::test]
async fn no_spelling_or_disguise_gets_round_the_guard() {
    let app = app().await;
    let server = guarding(&app.url, "", "");
    let json = "content-type: application/json";
    for target in [
        "/API/tours/7",
        "//api/tours/7",
        "/x/../api/tours/7",
        "/api/%74ours/7",
        "/api/tours",
        "/api;a/tours/7",
        "http://example.org/api/tours/7",
    ] {
        assert!(
            raw(&server, &format!("POST {target} HTTP/1.1\r\n{json}"), "{\"a\": \"b\"}")
                .await
                .starts_with("HTTP/1.1 400"),
            "{target}"
        );
    }
    for (head, body) in [
        (format!("post /api/tours/7 HTTP/1.1\r\n{json}"), "{}"),
        (format!("POST /api/tours/7?message=hello HTTP/1.1\r\n{json}"), ""),
        (format!("POST /api/tours/7 HTTP/1.1\r\n{json}\r\ncontent-encoding: gzip"), "{}"),
        (format!("POST /api/tours/7 HTTP/1.1\r\n{json}\r\ncontent-type: text/xml"), "{}"),
        ("PUT /api/tours/7 HTTP/1.1\r\ncontent-type: text/xml".into(), "<a/>"),
        (format!("POST /api/tours/7?_fg_confirm HTTP/1.1\r\n{json}"), "{\"ticket\": \"a.b\"}"),
    ] {
        assert!(raw(&server, &head, body).await.starts_with("HTTP/1.1 4"), "{head}");
    }
    assert_eq!(app.seen().len(), 0);
}

#[tokio::test]
async fn uploads_pass_up_to_their_size_while_the_text_is_judged() {
    let app = app().await;
    let server = guarding(&app.url, OPTIONAL, "max_upload = '1MiB'");
    let body = |email: &str, size| {
        let part = |rest: String| format!("--b\r\nContent-Disposition: form-data; name={rest}\r\n");
        part(format!("email\r\n\r\n{email}"))
            + &part(format!("cv; filename=cv.pdf\r\n\r\n{}", "x".repeat(size)))
            + "--b--\r\n"
    };
    for (email, size, status) in
        [("a@example.org", 1 << 20, 201), ("a@", 1, 400), ("a@example.org", 2 << 20, 413)]
    {
        assert_eq!(book(&server).body(MULTIPART, body(email, size)).await.status, status);
    }
    assert!(
        app.seen().len() == 1 && app.seen()[0].body == body("a@example.org", 1 << 20).as_bytes()
    );
    assert_eq!(
        server.request(Method::POST, "/other").body("video/mp4", vec![0; 3 << 20]).await.status,
        201
    );
}

#[tokio::test]
async fn a_double_click_reaches_the_app_once_and_gets_its_answer_twice() {
    let app = app().await;
    let server = guarding(&app.url, "", "");
    let token = server.filled_in(json!({})).await["altcha"].take();
    let post = |fields: &Value| {
        book(&server).json(fields).header("formgate-token", token.as_str().unwrap())
    };
    let (first, second) = tokio::join!(post(&enquiry(1)), post(&enquiry(1)));
    assert_eq!((&*first.text, &*second.text, app.seen().len()), ("answer 0", "answer 0", 1));

    // Another password of the same length is no double click.
    let login = server.filled_in(with(enquiry(2), "password", "guess-1")).await;
    assert_eq!(book(&server).json(&login).await.status, 201);
    assert_eq!(book(&server).json(&with(login, "password", "guess-2")).await.status, 400);
}

#[tokio::test]
async fn without_javascript_the_confirmed_post_reaches_the_app() {
    let app = app().await;
    let server = guarding(&app.url, "", "");
    let page = book(&server).form(&json!({"message": "Grüße", "csrf_token": "k9"})).await.text;
    assert!(page.contains(r#"action="?lang=de&#38;_fg_confirm""#), "{page}");
    let ticket = page.split(r#"name="ticket" value=""#).nth(1).unwrap().split('"').next().unwrap();
    server.advance(2);
    let confirm = |path| server.request(Method::POST, path).form(&json!({"ticket": ticket}));
    assert_eq!(confirm("/f/contact?confirm").await.status, 400);
    for _ in 0..2 {
        assert_eq!(confirm("/api/tours/7?lang=de&_fg_confirm").await.text, "answer 0");
    }
    let seen = &app.seen()[0];
    assert_eq!(
        (seen.uri.query(), &seen.body[..]),
        (Some("lang=de"), &b"message=Gr%C3%BC%C3%9Fe&csrf_token=k9"[..])
    );
    assert_eq!(seen.header("formgate-decision"), "suspect");
}

#[tokio::test]
async fn with_the_app_down_the_answer_is_502_and_the_post_is_kept() {
    // Bound, but not listening: no other test can take the port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let server = guarding(&format!("http://{}", socket.local_addr().unwrap()), "", "");
    let fields = server.filled_in(enquiry(1)).await;
    assert_eq!(book(&server).json(&fields).await.status, 502);
    assert_eq!(server.get("/page").await.status, 502);
    let record = server.records().pop().unwrap();
    assert!(
        record["fields"] == enquiry(1) && server.log().contains(record["id"].as_str().unwrap())
    );

    tokio::spawn(
        axum::serve(socket.listen(1).unwrap(), axum::Router::new().fallback(async || "up"))
            .into_future(),
    );
    assert_eq!(book(&server).json(&fields).await.text, "up");
}

#[tokio::test]
async fn a_prefix_keeps_our_routes_out_of_the_apps_way() {
    let app = app().await;
    let proxy =
        format!("[[proxy]]\npaths = ['/contact']\nform = 'contact'\nupstream = '{}'", app.url);
    let server = Server::start(&format!("prefix = '/_gate/'\n[forms.contact]\n{proxy}"));
    for (path, status) in [
        ("/healthz", 201),
        ("/f/contact/token", 201),
        ("/_gates", 201),
        ("/_gate/healthz", 200),
        ("/_gate/f/contact/token", 200),
        ("/_gate/x", 404),
    ] {
        assert_eq!(server.get(path).await.status, status, "{path}");
    }
}

#[tokio::test]
async fn a_websocket_is_tunnelled() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let server = guarding(&format!("http://{}", listener.local_addr().unwrap()), "", "");
    let head = async |stream: &mut TcpStream| {
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            head.push(stream.read_u8().await.unwrap());
        }
        String::from_utf8(head).unwrap()
    };
    let upgrade = "connection: Upgrade\r\nupgrade: websocket\r\n";
    let mut visitor = TcpStream::connect(&server.url["http://".len()..]).await.unwrap();
    visitor
        .write_all(
            format!("GET /live HTTP/1.1\r\nhost: a\r\n{upgrade}sec-websocket-key: k\r\n\r\n")
                .as_bytes(),
        )
        .await
        .unwrap();
    let (mut app, _) = listener.accept().await.unwrap();
    let asked = head(&mut app).await;
    assert!(
        asked.contains("upgrade: websocket") && asked.contains("sec-websocket-key: k"),
        "{asked}"
    );
    app.write_all(format!("HTTP/1.1 101 Switching Protocols\r\n{upgrade}\r\n").as_bytes())
        .await
        .unwrap();
    assert!(head(&mut visitor).await.starts_with("HTTP/1.1 101"));
    visitor.write_u8(1).await.unwrap();
    app.write_u8(2).await.unwrap();
    assert_eq!((app.read_u8().await.unwrap(), visitor.read_u8().await.unwrap()), (1, 2));
}

#[tokio::test]
async fn of_64_parallel_wrong_passwords_5_reach_the_app() {
    let app = Mock::start(|seen| async move {
        if seen.json()["password"] == "right-horse" {
            StatusCode::FOUND
        } else {
            StatusCode::UNAUTHORIZED
        }
    })
    .await;
    let server = Server::start(&format!(
        "[limiters.login]\nlimits = [{{ key = 'user', max = 5, per = '15m', clear_on_success = true }}]
        [[proxy]]\npaths = ['/login']\nlimiter = 'login'\nsuccess = [302]\nupstream = '{}'",
        app.url
    ));
    let login = |user: &str, password: &str| {
        server
            .request(Method::POST, "/login")
            .json(&json!({"username": user, "password": password}))
    };
    for password in ["wrong-horse", "wrong-horse", "right-horse"] {
        login("anna", password).await;
    }
    let guesses =
        join_all((0..64).map(|n| login("Anna ", &format!("wrong-horse-{n}")).into_future())).await;
    let count = |status| guesses.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(401), count(429), app.seen().len()), (5, 59, 8));
    assert_eq!(login("ben", "right-horse").await.status, 302);
    let twice =
        login("", "").body("application/json", r#"{"username": "carl", "username": "anna"}"#);
    assert_eq!(twice.await.status, 400);
    eventually("the traces", || (server.records().len() == 2).then_some(())).await;
    assert!(!server.all_that_is_kept().contains("horse"));
}
