//! Who gets into the dashboard and the admin API.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::support::*;

const CONFIG: &str = "admin_keys = ['admin-key']\n[forms.contact]\ntoken = 'optional'\n";
const OPEN_TO_ALL: [&str; 4] = ["/assets/x", "/language", "/setup", "/login"];

/// Each route under `/admin`, read from the routers' source, so that none can be left out here.
fn routes() -> Vec<(Method, String)> {
    let source = concat!(
        include_str!("../../src/http/admin/api/mod.rs"),
        include_str!("../../src/http/admin/dashboard/mod.rs"),
    );
    let route = |call: &str| {
        let (path, rest) =
            call.trim_start().strip_prefix("\"/admin").unwrap().split_once("\",").unwrap();
        let method = match rest.trim_start().split('(').next().unwrap() {
            "page" => Method::GET,
            "form" => Method::POST,
            method => method.to_uppercase().parse().unwrap(),
        };
        let parts: Vec<_> =
            path.split('/').map(|part| if part.starts_with('{') { "x" } else { part }).collect();
        (method, parts.join("/"))
    };
    let routes: Vec<_> = source.split(".route(").skip(1).map(route).collect();
    assert!(routes.len() > 50 && !source.contains(".merge(") && !source.contains(".nest("));
    routes
}

#[tokio::test]
async fn every_route_refuses_a_stranger() {
    let server = Server::start(CONFIG);
    let (user, stranger) = (Session::of(&server, "anna").await, Session::stranger(&server).await);
    let described = server.get("/openapi.json").await.json();
    let paths = described["paths"].as_object().unwrap().iter();
    let admin_paths = paths.filter(|(path, _)| path.starts_with("/admin/api/"));
    let mut described: usize =
        admin_paths.map(|(_, methods)| methods.as_object().unwrap().len()).sum();

    for (method, path) in routes().into_iter().filter(|(_, path)| !OPEN_TO_ALL.contains(&&**path)) {
        let bare = || server.request(method.clone(), &format!("/admin{path}"));
        let mut attempts = vec![
            bare(),
            bare().header("authorization", "Bearer test-key"),
            stranger.request(method.clone(), &path).form(&json!({"csrf": stranger.csrf})),
        ];
        let with_key = bare().header("authorization", "Bearer admin-key");
        // A key opens no page and a cookie no API route, which is why those need no CSRF token.
        let expected = if path.starts_with("/api/") {
            attempts.push(user.request(method.clone(), &path));
            assert_ne!(with_key.await.status, 401, "{path}");
            described -= 1;
            (401, "")
        } else {
            attempts.push(with_key);
            (303, "/admin/login")
        };
        for reply in join_all(attempts.into_iter().map(IntoFuture::into_future)).await {
            let onward = reply.header("location").split('?').next().unwrap();
            assert_eq!((reply.status, onward), expected, "{method} {path}");
        }
    }
    assert_eq!(described, 0, "OpenAPI describes each route of the API");
}

#[tokio::test]
async fn every_form_refuses_a_missing_or_foreign_csrf_token() {
    let server = Server::start(CONFIG);
    let (user, other) = (Session::of(&server, "anna").await, Session::of(&server, "ben").await);
    let actions = server.rows_in("operator_actions");
    let is_form =
        |(method, path): &(Method, String)| method == Method::POST && !path.starts_with("/api/");
    for (_, path) in routes().into_iter().filter(is_form) {
        let block = json!({"sender": "203.0.113.7"});
        let attempts = [
            user.request(Method::POST, &path).form(&block),
            user.request(Method::POST, &path).form(&with(block.clone(), "csrf", &other.csrf)),
            user.post(&path, block).header("sec-fetch-site", "same-site"),
        ];
        for attempt in attempts {
            let reply = attempt.await;
            assert!(reply.status == 403 && reply.text.contains("out of date"), "{path}");
        }
    }
    assert_eq!(server.rows_in("operator_actions"), actions);
    assert_eq!(user.post("/lists", json!({"sender": "203.0.113.7"})).await.status, 303);
}

#[tokio::test]
async fn the_first_start_prints_a_link_that_works_once() {
    let mut server = Server::start(CONFIG);
    let expired = server.dashboard_link();
    server.advance(86_400);
    server.restart();
    let (link, mut user) = (server.dashboard_link(), Session::stranger(&server).await);
    assert_eq!(user.follow(&expired, "anna").await.status, 409);
    let token = link.rsplit('=').next().unwrap();
    let short = json!({"token": token, "name": "anna", "password": "short", "again": "short"});
    assert!(user.post("/setup", short).await.text.contains("needs at least 12 characters"));

    let cookie = user.follow(&link, "Anna").await.header("set-cookie").to_owned();
    assert!(cookie.contains("; Path=/admin; ") && cookie.ends_with("; HttpOnly; SameSite=Lax"));
    assert_eq!(Session::stranger(&server).await.follow(&link, "ben").await.status, 409);
    assert_eq!(server.run(&["user", "list"]), "anna\n");
    let kept = server.all_that_is_kept();
    let session = cookie.split(['=', ';']).nth(1).unwrap();
    assert!(
        kept.contains("$argon2id$")
            && [PASSWORD, token, session].iter().all(|secret| !kept.contains(secret))
    );
    server.restart();
    assert_eq!(server.dashboard_link(), format!("{}/admin", server.url));
}

#[tokio::test]
async fn a_session_ends_by_time_signing_out_a_new_password_a_reset_or_removal() {
    let server = Server::start(CONFIG);
    let mut user = Session::of(&server, "anna").await;
    server.advance(7 * 86_400);
    assert!(!user.is_signed_in().await);
    user.sign_in("anna", PASSWORD).await;
    user.post("/logout", json!({})).await;
    assert!(!user.is_signed_in().await);

    let mut phone = Session::stranger(&server).await;
    user.sign_in("anna", PASSWORD).await;
    phone.sign_in(" ANNA", PASSWORD).await;
    let change =
        json!({"old": PASSWORD, "password": "another long one", "again": "another long one"});
    assert_eq!(user.post("/account", with(change.clone(), "old", "a guess")).await.status, 403);
    user.enter(user.post("/account", change)).await;
    assert!(user.is_signed_in().await && !phone.is_signed_in().await);

    let link = server.run(&["user", "reset", "anna"]);
    assert!(!user.is_signed_in().await);
    assert_eq!(user.sign_in("anna", "another long one").await.status, 403);
    user.follow(&link, "someone-else").await;
    assert!(user.is_signed_in().await);
    server.run(&["user", "remove", "anna"]);
    assert!(!user.is_signed_in().await && server.run(&["user", "list"]).is_empty());
}

#[tokio::test]
async fn signing_in_leads_only_into_the_dashboard_and_keeps_https_cookies_there() {
    let server = Server::start(CONFIG);
    let user = Session::of(&server, "anna").await;
    for (back, onward) in
        [("/lists?list=allow", "/admin/lists?list=allow"), ("@example.org", "/admin")]
    {
        let login =
            user.post("/login", json!({"name": "anna", "password": PASSWORD, "back": back}));
        let reply = login.header("x-forwarded-proto", "https").await;
        assert_eq!(reply.header("location"), onward);
        assert!(reply.header("set-cookie").ends_with("; Secure"));
    }
}

#[tokio::test]
async fn an_address_gets_five_wrong_passwords_in_fifteen_minutes() {
    let server = Server::start(CONFIG);
    let user = Session::of(&server, "anna").await;
    let attempt = |password: &str, address| {
        user.post("/login", json!({"name": "anna", "password": password})).by(address).into_future()
    };
    assert_eq!(attempt(PASSWORD, "203.0.113.7").await.status, 303);
    let guesses = join_all((0..8).map(|_| attempt("a wrong guess", "203.0.113.7"))).await;
    assert_eq!(guesses.iter().filter(|reply| reply.status == 403).count(), 5);
    let limited = attempt(PASSWORD, "203.0.113.7").await;
    assert_eq!((limited.status, limited.header("retry-after")), (429, "900"));
    assert_eq!(attempt(PASSWORD, "203.0.113.8").await.status, 303);
    eventually("the security log", || (server.rows_in("visitor_log") == 9).then_some(())).await;
    assert_eq!(user.get("/log/security").await.text.matches("Wrong password").count(), 5);
    server.advance(900);
    assert_eq!(attempt(PASSWORD, "203.0.113.7").await.status, 303);
}

#[tokio::test]
async fn a_user_gets_thirty_writes_and_an_address_fifty_and_a_bulk_action_is_one() {
    let server = Server::start(CONFIG);
    let (anna, ben) = (Session::of(&server, "anna").await, Session::of(&server, "ben").await);
    let mut bulk = format!("csrf={}&action=spam", anna.csrf);
    for number in 0..3 {
        bulk +=
            &format!("&id={}", server.post(&enquiry(number)).await.json()["id"].as_str().unwrap());
    }
    anna.request(Method::POST, "/records").body("application/x-www-form-urlencoded", bulk).await;
    assert_eq!(server.rows_in("marks"), 3);
    let passing = async |user: &Session| {
        let write = |_| user.post("/lists", json!({"sender": "203.0.113.7"})).into_future();
        let replies = join_all((0..35).map(write)).await;
        assert!(replies.iter().all(|reply| matches!(reply.status, 303 | 429)));
        replies.iter().filter(|reply| reply.status == 303).count()
    };
    assert_eq!((passing(&anna).await, passing(&ben).await), (29, 20));
    assert!(anna.is_signed_in().await);
    server.advance(300);
    assert_eq!(passing(&anna).await, 30);
}

#[tokio::test]
async fn on_an_address_of_its_own_the_dashboard_is_nowhere_else() {
    let mut server =
        Server::start(&format!("prefix = '/_gate'\n{CONFIG}[dashboard]\nlisten = '127.0.0.1:0'"));
    let link = server.dashboard_link();
    let (own, _) = link.split_once("/_gate/admin/setup").unwrap();
    let mut user = Session::at(&format!("{own}/_gate/admin")).await;
    assert_eq!(user.follow(&link, "anna").await.header("location"), "/_gate/admin?done=password");
    server.process().signal("HUP");
    server.logged("reloaded", 1).await;
    for (path, public, private) in [
        ("/_gate/admin/login", 404, 200),
        ("/_gate/admin/api/overview", 404, 401),
        ("/_gate/f/contact/token", 200, 404),
        ("/_gate/healthz", 200, 404),
    ] {
        let on_own = Request::new(Method::GET, format!("{own}{path}")).await;
        assert_eq!((server.get(path).await.status, on_own.status), (public, private), "{path}");
    }
}
