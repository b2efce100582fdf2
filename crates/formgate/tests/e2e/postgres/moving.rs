//! `formgate migrate`

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use axum::http::StatusCode;

use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn an_installation_moves_whole_and_only_into_an_empty_database() {
    static IS_UP: AtomicBool = AtomicBool::new(false);
    let Some(postgres) = Postgres::start() else { return };
    let status =
        || if IS_UP.load(Ordering::SeqCst) { StatusCode::OK } else { StatusCode::BAD_GATEWAY };
    let hook = Mock::start(move |_| async move { status() }).await;
    let form = FORM.replace("[]", "[{ key = 'ip', max = 2, per = '1h' }]");
    let config = format!("{form}{}[visitor_counters.site]", delivering_to(&hook));
    let mut server = Server::start_on(None, &config);
    let visit =
        |server: &Server, id| server.get(&format!("/count/site?action=getVisitorId&fp=a&rid={id}"));
    let with_token = server.filled_in(enquiry(1)).await;
    let id = id_of(&server.post(&with_token).await);
    let held = id_of(&server.post(&spam()).await);
    server.run(&["mark", "spam", &held]);
    server.run(&["block", "203.0.113.9", "--reason", "größer"]);
    visit(&server, 1).await;
    server.execute(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200) \
         INSERT INTO operator_actions (time, operator, action, subject, details) \
         SELECT 999999999999999, 'olga', 'block', 'a' || char(0) || i, '' FROM n",
    );
    assert!(server.try_run(&["migrate"]).unwrap_err().contains("names no target"));
    let secret = fs::read_to_string(server.path("formgate-data/secret")).unwrap();
    let point_at = |server: &mut Server, database| {
        server.postgres = database;
        server.configure(&format!("secret = '{secret}'\n{config}"));
    };
    let database = postgres.database();
    point_at(&mut server, Some(database.clone()));
    assert!(server.try_run(&["migrate"]).unwrap_err().contains("stop the server"));

    server.stop();
    point_at(&mut server, None);
    let commands: [&[&str]; 3] = [&["export"], &["lists"], &["counter", "export", "site"]];
    let tables = ["records", "deliveries", "marks", "operator_actions", "visitor_numbers"];
    let state = |server: &Server| {
        (commands.map(|args| server.run(args)), tables.map(|table| server.rows_in(table)))
    };
    let before = state(&server);
    point_at(&mut server, Some(database.clone()));
    // This makes the tables, so that one of them can be made to fail the move.
    server.run(&["counter", "set", "site", "0"]);
    database.query("DELETE FROM visitor_counters; DELETE FROM operator_actions");
    database.query("ALTER TABLE visitor_log ADD CONSTRAINT never CHECK (false)");
    assert!(server.try_run(&["migrate"]).unwrap_err().contains("cannot move visitor_log"));
    assert_eq!(server.rows_in("records"), 0);
    database.query("ALTER TABLE visitor_log DROP CONSTRAINT never");
    let report = server.run(&["migrate"]);
    assert!(report.starts_with("Moved 12") && !report.contains("anew"), "{report}");
    assert_eq!(state(&server), before);
    assert!(server.try_run(&["migrate"]).unwrap_err().contains("not empty"));
    assert_eq!(state(&server), before);

    IS_UP.store(true, Ordering::SeqCst);
    server.launch();
    outbox_empties(&server).await;
    assert_eq!(server.rows_in("deliveries WHERE state = 'done'"), 1);
    assert_eq!(id_of(&server.post(&with_token).await), id);
    assert_eq!(server.post(&enquiry(2)).await.status, 429);
    assert_eq!(server.post(&enquiry(2)).by("203.0.113.9").await.status, 403);
    assert_eq!(visit(&server, 2).await.json()["visitorId"], 2);
    assert_eq!(visit(&server, 1).await.json()["visitorId"], 1);
    eventually("the log", || (server.rows_in("visitor_log") == 2).then_some(())).await;
    assert!(server.log().contains("formgate.db is not in use"));
}
