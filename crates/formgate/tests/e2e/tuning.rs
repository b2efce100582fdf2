//! Learning, releasing, replaying, observing, and campaigns.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\n";
/// No check objects to it; only a site's operator can know that it is unwanted.
const UNWANTED: &str =
    "Our choir is looking for tenors and rehearses every Thursday in the old mill by the river";

fn admin(server: &Server, method: Method, path: &str) -> Request {
    server
        .request(method, &format!("/admin/api/records/{path}"))
        .header("authorization", "Bearer admin-key")
}

async fn check(server: &Server, form: &str, message: &str) -> Value {
    server.api("/v1/check", &json!({"form": form, "fields": {"message": message}})).await.json()
}

fn id_of(value: &Value) -> &str {
    value["id"].as_str().unwrap()
}

#[tokio::test]
async fn a_mark_teaches_its_form_at_once_lasts_and_can_be_undone() {
    let mut server = Server::start(&format!("admin_keys = ['admin-key']\n{FORM}[forms.other]"));
    let first = check(&server, "contact", UNWANTED).await;
    let label = format!("{}/label", id_of(&first));
    let marking =
        |server: &Server| admin(server, Method::PUT, &label).json(&json!({"label": "spam"}));
    assert_eq!(marking(&server).header("authorization", "Bearer test-key").await.status, 401);
    assert_eq!(marking(&server).json(&json!({"label": "eggs"})).await.status, 400);
    assert_eq!(marking(&server).await.status, 204);

    let taught = check(&server, "contact", UNWANTED).await;
    assert!(first["decision"] == "allow" && taught["decision"] != "allow", "{taught}");
    assert_eq!(check(&server, "other", UNWANTED).await["signals"], first["signals"]);
    assert_eq!(check(&server, "contact", "Are you open on Saturday?").await["decision"], "allow");

    server.restart();
    assert_eq!(check(&server, "contact", UNWANTED).await["signals"], taught["signals"]);
    assert_eq!(admin(&server, Method::DELETE, &label).await.status, 204);
    assert_eq!(check(&server, "contact", UNWANTED).await["signals"], first["signals"]);
    assert_eq!(admin(&server, Method::GET, "nothing").await.status, 404);
}

#[tokio::test]
async fn the_commands_mark_and_name_what_they_could_not() {
    let mut server = Server::start(FORM);
    let first = check(&server, "contact", UNWANTED).await;
    assert!(
        server
            .try_run(&["mark", "spam", "nothing", id_of(&first)])
            .unwrap_err()
            .contains("nothing: there is no")
    );
    server.restart();
    assert_ne!(check(&server, "contact", UNWANTED).await["decision"], "allow");
    server.run(&["unmark", id_of(&first)]);
    assert!(server.try_run(&["unmark", id_of(&first)]).is_err());
}

#[tokio::test]
async fn a_release_delivers_once() {
    let hook = Mock::accepting().await;
    let target =
        format!("deliver = ['hook']\n[targets.hook]\nkind = 'webhook'\nurl = '{}'", hook.url);
    let server = Server::start(&format!("admin_keys = ['admin-key']\n{FORM}{target}"));
    let held = server.post(&spam()).await.json();
    server.run(&["release", id_of(&held)]);
    server.logged("delivered", 1).await;
    assert_eq!(
        admin(&server, Method::POST, &format!("{}/release", id_of(&held))).await.status,
        204
    );
    server.post(&enquiry(1)).await;
    server.logged("delivered", 2).await;
    let seen = hook.seen();
    assert_eq!((seen.len(), &seen[0].json()["data"]["fields"]), (2, &spam()));
    assert!(admin(&server, Method::GET, id_of(&held)).await.json()["released"].is_string());
}

#[tokio::test]
async fn replay_shows_only_what_a_new_policy_changes() {
    let config = "[forms.contact]\nwork = 2\nfields.password = { required = true, min = 8 }\n";
    let server = Server::start(config);
    let with_password = |fields| with(fields, "password", "correct horse");
    let linked = with_password(with(
        enquiry(1),
        "message",
        "Our site is https://example.org, could you call us?",
    ));
    let id = server.post(&server.filled_in(linked).await).await.json()["id"].take();
    server.post(&server.filled_in(with_password(spam())).await).await;
    server.post(&with(server.filled_in(with_password(enquiry(2))).await, "_fg_tx", "Ohio")).await;
    server.post(&with_password(enquiry(3))).without("accept-language").await;
    assert_eq!(server.decisions(), ["allow", "spam", "suspect", "unconfirmed"]);
    assert_eq!(server.run(&["replay"]), "0 of 4 submissions would be judged differently.\n");

    let stricter = format!("{config}token = 'optional'\nweights = {{ 'links.present' = 90 }}");
    server.write_config(&stricter);
    std::fs::rename(server.path("formgate.toml"), server.path("new.toml")).unwrap();
    let report = server.run(&["replay", "--config", "new.toml"]);
    assert!(
        report.starts_with(id.as_str().unwrap()) && report.contains("+links.present(90)"),
        "{report}"
    );
    assert!(report.contains("2 of 4") && report.contains("1  unconfirmed -> allow"), "{report}");
}

#[tokio::test]
async fn observing_records_verdicts_and_refuses_nothing() {
    let hook = Mock::accepting().await;
    let server = Server::start(&format!(
        "[forms.contact]\nmode = 'observe'\non_spam = 'reject'\nblock_spam_for = '1h'\ndeliver = ['hook']
        limits = [{{ key = 'ip', max = 1, per = '1h', block_for = '1h' }}]
        [targets.hook]\nkind = 'webhook'\nurl = '{}'\n[lists]\nblock = ['203.0.113.9']",
        hook.url
    ));
    let posts = [
        (spam(), 1),
        (enquiry(1), 1),
        (enquiry(2), 1),
        (enquiry(3), 2),
        (json!({"email": "a@"}), 3),
        (enquiry(4), 9),
    ];
    for (fields, host) in &posts {
        assert_eq!(
            server.post(fields).by(&format!("203.0.113.{host}")).await.json()["ok"],
            true,
            "{fields}"
        );
        server.advance(61);
    }
    assert_eq!(
        server.decisions(),
        ["spam", "limited", "limited", "unconfirmed", "invalid", "blocked"]
    );
    assert_eq!(hook.received(posts.len()).await.len(), posts.len());
    let verdict = server.api("/v1/check", &json!({"fields": spam()})).await.json();
    assert_eq!((&verdict["decision"], &verdict["observed"]), (&json!("allow"), &json!("spam")));
}

#[tokio::test]
async fn a_long_text_from_many_senders_is_a_campaign() {
    let server = Server::start(FORM);
    let is_campaign = async |message: &str, host: u8| {
        let request = json!({"ip": format!("203.0.113.{host}"), "fields": {"message": message}});
        codes(&server.api("/v1/check", &request).await.json()).contains(&"campaign.text")
    };
    let long = |number| {
        format!(
            "Ref {number}: {UNWANTED}, and anyone who can hold a tune is most welcome to come along and listen first"
        )
    };
    for host in 0..6 {
        assert!(!is_campaign(&long(host), 200).await, "one sender is no campaign");
        assert!(!is_campaign("Please call me back about the offer.", host).await);
    }
    for (host, expected) in [(1, false), (2, false), (3, true)] {
        assert_eq!(is_campaign(&long(host), host).await, expected);
    }
    server.advance(86_400);
    assert!(!is_campaign(&long(4), 4).await);
}
