//! What the dashboard's pages make of visitors' text.

use serde_json::json;

use crate::support::*;

const MARKUP: &str = r#""'><img src=x onerror=alert(1)></textarea><a href="https://spam.example">"#;

#[tokio::test]
async fn markup_links_and_formulas_stay_text_on_every_page() {
    let server = Server::start(
        "[forms.contact]\ntoken = 'optional'\nfields.fp = {kind = 'fingerprint'}\n[visitor_counters.site]",
    );
    let user = Session::of(&server, "anna").await;
    let formula = "=HYPERLINK(\"https://spam.example\")";
    let fields =
        json!({"name": MARKUP, "message": MARKUP, MARKUP: MARKUP, "fp": MARKUP, formula: formula});
    let post = || server.post(&fields).header("user-agent", MARKUP).header("referer", MARKUP);
    post().await;
    let id = post().await.json()["id"].as_str().unwrap().to_owned();
    user.post("/lists", json!({"sender": "fingerprint:<img>", "reason": MARKUP})).await;
    let typed: String = url::form_urlencoded::byte_serialize(MARKUP.as_bytes()).collect();
    let pages = [
        user.get(""),
        user.get("/records"),
        user.get(&format!("/records?q={typed}&sender={typed}&from={typed}")),
        user.get(&format!("/records/{id}")),
        user.post("/confirm", json!({"action": "block", "id": id})),
        user.get("/lists"),
        user.post("/lists", json!({"sender": MARKUP, "reason": MARKUP})),
        user.get("/log"),
        user.post("/tester", json!({"field.name": MARKUP, "field.message": MARKUP})),
        user.post("/person", json!({"person": MARKUP})),
        user.post("/login", json!({"name": MARKUP})),
    ];
    for (number, page) in pages.into_iter().enumerate() {
        let page = page.await;
        assert!(page.text.contains("&#60;img"), "page {number} shows the text");
        assert_eq!(page.text.matches("<img").count(), 1, "page {number} has only the logo");
        for attribute in ["href=\"", "src=\"", "action=\""] {
            assert!(
                page.text.split(attribute).skip(1).all(|address| address.starts_with("/admin"))
            );
        }
        assert!(page.header("content-security-policy").starts_with("default-src 'none'; "));
    }

    let sheet = user.get("/records.csv").await.text;
    let rows: Vec<_> =
        csv::Reader::from_reader(sheet.as_bytes()).into_records().map(Result::unwrap).collect();
    assert!(rows.len() == 2 && sheet.contains("=HYPERLINK"));
    assert!(rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@', '\t', '\r'])));
}

#[tokio::test]
async fn erasing_a_person_leaves_nothing_of_what_operators_did_to_them() {
    let server = Server::start("[forms.contact]\ntoken = 'optional'");
    let user = Session::of(&server, "office").await;
    let id = server.post(&enquiry(1)).by("203.0.113.7").await.json()["id"].take();
    user.post("/records", json!({"action": "spam", "id": id})).await;
    for (by, sender) in [("email", "anna1@example.org"), ("ip", "203.0.113.7")] {
        user.post("/records", json!({"action": "block", "by": by, "id": id})).await;
        user.post("/lists/remove", json!({"sender": sender})).await;
    }
    let naming = json!({"person": "anna1@example.org\r\n203.0.113.7\r\n"});
    let export = user.post("/person", naming.clone()).await.json();
    assert_eq!(
        (&export["records"][0]["id"], export["operator_actions"].as_array().unwrap().len()),
        (&id, 4)
    );

    let erase = with(naming, "action", "erase");
    assert_eq!(
        (user.post("/person", erase.clone()).await.status, server.rows_in("records")),
        (400, 1)
    );
    assert!(user.post("/person", with(erase, "sure", "on")).await.text.contains("Submissions: 1."));
    let kept = server.all_that_is_kept();
    for text in ["anna1@", "203.0.113.7", "Beispiel", "Saturday"] {
        assert!(!kept.contains(text), "{text}");
    }
    assert_eq!(user.get("/log").await.text.matches("(erased)").count(), 4);
}
