//! Rows in a Google Sheet.

use serde_json::json;

use crate::support::google::{ACCOUNT, Google};
use crate::support::*;

fn config(google: &Google, more: &str) -> String {
    format!(
        "[forms.contact]\ntoken = 'optional'\ndeliver = ['log']\n[targets.log]\nkind = 'sheets'\n\
         spreadsheet = 'https://docs.google.com/spreadsheets/d/sheet-1/edit#gid=0'\n\
         key_file = '{}'\nbase_url = '{}'\n{more}",
        google.key_file, google.api.url
    )
}

#[tokio::test]
async fn every_request_gets_a_row_and_the_token_is_kept_until_it_expires() {
    let Some(google) = Google::start(&[]).await else { return };
    let server = Server::start(&config(&google, ""));
    server.post(&with(enquiry(1), "phone", "+49 171 2938475")).by("203.0.113.1").await;
    google.rows(1).await;
    server.post(&spam()).by("203.0.113.2").await;
    let (rows, records) = (google.rows(2).await, server.records());
    let (time, id) = (&records[0]["time"], &records[0]["id"]);
    assert_eq!(
        rows[0],
        json!([time, "203.0.113.1", "", "", "Anna Beispiel", "+491712938475", "allow", 0, "", id])
    );
    assert_eq!((&rows[1][6], &rows[1][7]), (&json!("spam"), &records[1]["score"]));
    assert_eq!(rows[1][8], codes(&records[1]).join(", "));
    assert_eq!(google.tokens.seen().len(), 1);

    server.advance(3_600);
    server.post(&enquiry(2)).await;
    google.rows(3).await;
    assert_eq!(google.api.seen()[2].header("authorization"), "Bearer ya29.secret-1");

    server.run(&["release", records[1]["id"].as_str().unwrap()]);
    let row = &google.rows(4).await[3];
    assert_eq!((&row[6], &row[9]), (&json!("released"), &records[1]["id"]));
}

#[tokio::test]
async fn a_backlog_goes_in_batches_that_google_takes() {
    let Some(google) = Google::start(&[]).await else { return };
    let settings = "tab = \"Anna's log\"\ncolumns = ['email', 'field:sum', 'field:notes']\n\
        pace = { max = 1, per = '1m' }";
    let server = Server::start(&config(&google, settings));
    server.post(&with(enquiry(0), "sum", "=1+1")).await;
    assert_eq!(google.rows(1).await, [json!(["anna0@example.org", "=1+1", ""])]);
    for number in 1..=15 {
        let fields = with(enquiry(number), "notes", &"€".repeat(50_001));
        server.post(&fields).by(&format!("203.0.113.{number}")).await;
    }
    for delivered in [2, 16] {
        server.advance(61);
        server.logged("delivered", delivered).await;
    }
    for (number, row) in google.rows(16).await.iter().enumerate().skip(1) {
        assert_eq!(row[0], format!("anna{number}@example.org"));
        assert!(row[2].as_str().unwrap().ends_with("€…"));
    }
    assert_eq!(google.api.seen().len(), 3);
}

#[tokio::test]
async fn a_row_outlasts_errors_silence_and_a_kill() {
    let Some(google) = Google::start(&[401, 403, 429, 503, 0, 0]).await else { return };
    let mut server = Server::start(&config(&google, "timeout = '2s'"));
    server.post(&enquiry(1)).await;
    let unshared = format!("share the sheet with {ACCOUNT}");
    for cause in ["answered 401", &unshared, "answered 429", "answered 503", "no answer within"] {
        server.logged(cause, 1).await;
        server.advance(60);
    }
    assert_eq!(google.api.received(6).await[1].header("authorization"), "Bearer ya29.secret-1");
    server.kill();
    server.launch();
    assert_eq!(google.rows(1).await.len(), 1);
    assert!(!server.all_that_is_kept().contains("ya29"));
}

#[tokio::test]
async fn mistakes_in_the_set_up_are_named() {
    let Some(google) = Google::start(&[]).await else { return };
    let server = Server::unstarted(&[]);
    server.write_config(&config(&google, "columns = ['adress']"));
    std::fs::write(&google.key_file, r#"{"private_key": "half-a-key"}"#).unwrap();
    let error = server.try_run(&["lists"]).unwrap_err();
    assert!(
        error.contains("did you mean `address`") && error.contains("not an RSA key"),
        "{error}"
    );
    assert!(!error.contains("half-a-key"));
}

#[tokio::test]
async fn the_doctor_finds_a_wrong_tab_and_writes_nothing() {
    let Some(google) = Google::start(&[]).await else { return };
    let server = Server::unstarted(&[]);
    server.write_config(&config(&google, "tab = 'Gone'"));
    let (is_sound, report) = server.examine(&[]).await;
    assert!(!is_sound && report.contains("check `tab`"), "{report}");
    server.write_config(&config(&google, ""));
    assert!(server.examine(&[]).await.0 && google.rows(0).await.is_empty());
    assert!(server.examine(&["--send-test", "log"]).await.0);
    assert_eq!(google.rows(1).await[0][4], "formgate");
}
