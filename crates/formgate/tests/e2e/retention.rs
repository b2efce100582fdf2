//! How long things are kept, and the cap on the quarantine. A start sweeps at once.

use serde_json::json;

use crate::support::*;

const DAY: u64 = 86_400;
const FORM: &str = "[forms.contact]\ntoken = 'optional'\nlimits = []\n";

async fn id_of(request: Request) -> String {
    request.await.json()["id"].as_str().unwrap().into()
}

/// Restarts, and waits for the sweep that this makes the nth to delete records.
async fn sweep(server: &mut Server, days_later: u64, nth: usize) {
    server.advance(days_later * DAY);
    server.restart();
    server.logged("deleted old or surplus records", nth).await;
}

fn ids(server: &Server) -> Vec<String> {
    server.records().iter().map(|record| record["id"].as_str().unwrap().into()).collect()
}

fn add_delivery(server: &Server, id: &str, state: &str) {
    server.execute(&format!(
        "INSERT INTO deliveries (id, record_id, target, state, created, due) \
         VALUES ('{id}', '{id}', 'elsewhere', '{state}', 0, 0)"
    ));
}

#[tokio::test]
async fn each_decision_is_kept_for_its_default_time() {
    let hook = Mock::accepting().await;
    let target = format!("[targets.hook]\nkind = 'webhook'\nurl = '{}'\n", hook.url);
    let lists = "[lists]\nblock = ['203.0.113.9']\n[visitor_counters.site]";
    let mut server = Server::start(&format!("{FORM}deliver = ['hook']\n{target}{lists}"));
    server.post(&enquiry(1)).await;
    let marked = id_of(server.post(&spam())).await;
    server.post(&with(enquiry(2), "email", "no address")).await;
    server.post(&enquiry(3)).by("203.0.113.9").await;
    server.get("/count/site?action=getVisitorId&fp=visitors-print").await;
    server.run(&["mark", "spam", &marked]);
    server.logged("delivered", 1).await;

    sweep(&mut server, 8, 1).await;
    assert_eq!(server.decisions(), ["allow", "spam"]);
    assert_eq!(server.rows_in("visitor_log"), 1);
    sweep(&mut server, 23, 2).await;
    assert_eq!(server.decisions(), ["allow"]);
    assert_eq!(["visitor_log", "deliveries"].map(|table| server.rows_in(table)), [0, 1]);
    sweep(&mut server, 150, 3).await;
    assert_eq!(["records", "deliveries", "marks"].map(|table| server.rows_in(table)), [0, 0, 1]);

    server.post(&spam()).await;
    sweep(&mut server, 185, 4).await;
    server.stop();
    let kept = server.all_that_is_kept();
    for text in ["on Saturday", "hGfDsKjLwQeRtYuZ", "203.0.113.9", "visitors-print"] {
        assert!(!kept.contains(text), "{text}");
    }
}

#[tokio::test]
async fn a_release_and_an_unfinished_delivery_outlast_the_retention() {
    let retention = "[privacy.retention]\nspam = '2d'\nallow = 'forever'";
    let mut server = Server::start(&format!("{FORM}{retention}"));
    let mut kept = vec![id_of(server.post(&enquiry(1))).await, id_of(server.post(&spam())).await];
    for state in ["pending", "failed", "unsure", "done", "skipped", "held", "draft"] {
        let id = id_of(server.post(&spam())).await;
        add_delivery(&server, &id, state);
        kept.extend(["pending", "failed", "unsure"].contains(&state).then_some(id));
    }
    server.run(&["release", &kept[1]]);
    server.advance(3_000 * DAY);
    kept.push(id_of(server.post(&spam())).await);
    sweep(&mut server, 1, 1).await;
    assert_eq!(ids(&server), kept);
    assert_eq!(server.rows_in("deliveries"), 3);
}

#[tokio::test]
async fn a_full_quarantine_loses_its_highest_scores_but_nothing_unfinished() {
    let mut server = Server::start(&format!("{FORM}[privacy]\nmax_quarantine = 6"));
    let mut kept = vec![id_of(server.post(&enquiry(1))).await];
    let cases = [
        (100, "pending", true),
        (100, "failed", true),
        (100, "draft", true),
        (100, "a-later-state", true),
        (100, "release", true),
        (100, "ham", true),
        (70, "", true),
        (80, "", false),
        (80, "", true),
        (90, "done", false),
        (100, "", false),
    ];
    for (score, state, is_kept) in cases {
        let id = id_of(server.post(&spam())).await;
        server.execute(&format!(
            "UPDATE records SET decision = 'spam', score = {score} WHERE id = '{id}'"
        ));
        match state {
            "" => {}
            "release" => drop(server.run(&["release", &id])),
            "ham" => drop(server.run(&["mark", "ham", &id])),
            state => add_delivery(&server, &id, state),
        }
        kept.extend(is_kept.then_some(id));
    }
    sweep(&mut server, 0, 1).await;
    assert_eq!(ids(&server), kept);
}

/// Deleting makes SQLite move the remaining rows between pages, which must leave no copies behind.
#[tokio::test]
async fn rows_that_sweeps_have_moved_about_are_erased_without_a_trace() {
    let mut server = Server::start_on(None, FORM);
    let (mut database, mut random) = (server.sqlite(), fastrand::Rng::with_seed(7));
    database.pragma_update(None, "secure_delete", "ON").unwrap();
    let batch = database.transaction().unwrap();
    for number in 0..20_000 {
        let decision = ["allow", "allow", "allow", "spam", "invalid", "limited"][random.usize(..6)];
        let is_annas = decision == "allow" && random.bool();
        let (word, email) = if is_annas { ("annas ", "anna@example.org") } else { ("others ", "") };
        let fields = json!({"message": word.repeat(random.usize(30..150))}).to_string();
        let id = ulid::Ulid::from_parts(server.now(), number).to_string();
        let insert = "INSERT INTO records (id, time, form, decision, score, signals, fields, \
            context, email, count, last_time) VALUES (?1, 0, 'contact', ?2, 0, '[]', ?3, '{}', ?4, 1, 0)";
        batch.execute(insert, (id, decision, fields, email)).unwrap();
    }
    batch.commit().unwrap();
    drop(database);
    sweep(&mut server, 31, 1).await;
    assert_eq!(server.rows_in("records WHERE decision <> 'allow'"), 0);

    server.run(&["erase", "anna@example.org"]);
    let kept = server.all_that_is_kept();
    assert!(kept.contains("others ") && !kept.contains("annas ") && !kept.contains("anna@"));
}

#[test]
fn a_wrong_retention_is_named() {
    let server = Server::unstarted(&[]);
    server.write_config("[privacy.retention]\nspam = '1h'\nallow = 'never'\nsuspct = '9d'");
    let errors = server.try_run(&["export"]).unwrap_err();
    for cause in ["1d or longer", "\"forever\"", "suspect"] {
        assert!(errors.contains(cause), "{errors}");
    }
}
