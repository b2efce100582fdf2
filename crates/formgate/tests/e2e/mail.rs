//! Templates, the auto-reply and the digest.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const DAY: u64 = 86_400;
const THANKS: &str = "[targets.thanks]\nkind = 'auto_reply'\nvia = 'inbox'
    subject = 'Danke schön'\nbody = 'Your reference is {{ id }}.'\n";
const REPLYING: &str = "deliver = ['thanks']";
const SKIPPED: &str = "set aside as skipped";

/// `form` adds to the form `contact`, and `more` to the target `inbox`.
fn config(url: &str, form: &str, more: &str) -> String {
    format!(
        "[forms.contact]\ntoken = 'optional'\nlimits = []\n{form}
        [targets.inbox]\nkind = 'smtp'\nurl = '{url}'
        from = 'forms@example.org'\nto = 'office@example.org'\n{more}"
    )
}

fn body(mail: &Value) -> &str {
    mail["body"].as_str().unwrap()
}

async fn id_of(post: Request) -> String {
    post.await.json()["id"].as_str().unwrap().into()
}

#[tokio::test]
async fn templates_shape_the_mail_and_a_visitor_s_text_stays_text() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let templates = r#"subject = "{{ form }}: {{ fields.topic }}"
        body = "{{ name }} <{{ email }}>, {{ fields.absent or '-' }}, {{ decision }} {{ score }}\n{{ fields.topic }}""#;
    let server = Server::start(&config(&smtp.url(), "deliver = 'inbox'", templates));
    let topic = "<b>{{ 6 * 7 }}\r\nBcc: other\u{1b} =?utf-8?q?x?=";
    server.post(&with(enquiry(1), "topic", topic)).await;
    let mail = &smtp.received(1).await[0];
    assert_eq!(mail["headers"]["subject"], "contact: <b>{{ 6 * 7 }} Bcc: other = ?utf-8?q?x?=");
    assert!(mail["headers"]["bcc"].is_null());
    assert_eq!(
        body(mail),
        "Anna Beispiel <anna1@example.org>, -, allow 0\n<b>{{ 6 * 7 }}\nBcc: other  =?utf-8?q?x?=\n"
    );

    server.post(&enquiry(2)).header("user-agent", "curl/8.5.0").await;
    let mail = &smtp.received(2).await[1];
    assert_eq!(mail["headers"]["subject"], "[Suspect] contact:");
    assert!(body(mail).starts_with("This message may be spam") && body(mail).contains("agent.bot"));
}

#[tokio::test]
async fn a_template_that_fails_on_a_post_loses_nothing() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let templates = "subject = '{{ fields.absent }}'
        body = '{% for _ in range(fields.guests | int) %}x{% endfor %} {{ id }} {{ time }} {{ ip }} {{ all_fields }}'";
    let server = Server::start(&config(&smtp.url(), "deliver = 'inbox'", templates));
    for (number, guests) in ["plenty", "99999", "3"].into_iter().enumerate() {
        let id = id_of(server.post(&with(enquiry(number), "guests", guests))).await;
        let mail = &smtp.received(number + 1).await[number];
        assert_eq!(mail["headers"]["subject"], "New message from Anna Beispiel (contact)");
        assert!(body(mail).contains(&format!("guests: {guests}\n")), "{mail}");
        assert_eq!(body(mail).starts_with(&format!("xxx {id} 20")), guests == "3", "{mail}");
    }
    assert_eq!(server.log().matches("a template failed").count(), 2);
    assert!(!server.log().contains("plenty"));
}

#[test]
fn mistakes_are_named_when_the_config_is_read() {
    let server = Server::unstarted(&[]);
    for (form, more, expected) in [
        ("", "subject = '{{ nmae }}'".into(), "targets.inbox.subject: this template has no `nmae`"),
        ("", "digest_at = '25:00'".into(), "is not a time of day"),
        ("digest = 'inbx'", String::new(), "mean `inbox`"),
        ("digest = 'thanks'", THANKS.into(), "is not a target of kind \"smtp\""),
        ("", THANKS.replace("'inbox'", "'thanks'"), "via: `thanks` is not a target of kind"),
        ("", THANKS.replace("{{ id", "{{ name"), "has no `name`"),
        ("", THANKS.replace("{{ id", "{{ fields.message"), "has no `fields`"),
        ("", format!("{THANKS}alerts = true"), "goes to visitors"),
        ("deliver = { target = 'thanks', on = 'suspect' }", THANKS.into(), "only on `allow`"),
    ] {
        server.write_config(&config("smtp://127.0.0.1", form, &more));
        let error = server.try_run(&["export"]).unwrap_err();
        assert!(error.contains(expected), "{expected} in {error}");
    }
}

#[tokio::test]
async fn an_auto_reply_repeats_nothing_and_is_capped_per_recipient() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let thanks = format!("{THANKS}reply_to = 'office@example.org'");
    let mut server = Server::start(&config(&smtp.url(), REPLYING, &thanks));
    let from = |address: &str, number| with(enquiry(number), "email", address);
    let id = id_of(server.post(&from("a.b@gmail.com", 1))).await;
    let mail = &smtp.received(1).await[0];
    assert_eq!(mail["recipients"], json!(["a.b@gmail.com"]));
    assert_eq!(body(mail), format!("Your reference is {id}.\n"));
    let headers = ["subject", "auto-submitted", "reply-to"].map(|name| &mail["headers"][name]);
    assert_eq!(headers, ["Danke schön", "auto-replied", "office@example.org"]);
    assert!(!mail.to_string().contains("Anna"));

    server.restart();
    server.advance(DAY - 1);
    server.post(&from("AB+again@gmail.com", 2)).await;
    server.logged("per_recipient", 1).await;
    server.advance(DAY);
    for number in 3..6 {
        server.post(&from("ab@gmail.com", number)).by(&format!("203.0.113.{number}")).await;
    }
    server.logged("per_recipient", 3).await;
    assert_eq!(smtp.received(2).await.len(), 2);

    server.run(&["doctor", "--send-test", "thanks"]);
    assert_eq!(smtp.received(3).await[2]["recipients"], json!(["office@example.org"]));
}

#[tokio::test]
async fn spam_and_suspects_get_no_auto_reply_until_released() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let server = Server::start(&config(&smtp.url(), "deliver = ['inbox', 'thanks']", THANKS));
    server.post(&spam()).by("203.0.113.1").await;
    let id = id_of(server.post(&enquiry(1)).header("user-agent", "curl/8.5.0")).await;
    server.post(&enquiry(2)).by("203.0.113.2").await;
    assert_eq!(server.decisions(), ["spam", "suspect", "allow"]);
    let mails = smtp.received(3).await;
    let mut recipients: Vec<_> =
        mails.iter().map(|mail| mail["recipients"][0].as_str().unwrap()).collect();
    recipients.sort();
    assert_eq!(recipients, ["anna2@example.org", "office@example.org", "office@example.org"]);

    server.run(&["release", &id, &id]);
    let mails = smtp.received(4).await;
    assert!(mails.len() == 4 && mails[3]["recipients"] == json!(["anna1@example.org"]));
}

#[tokio::test]
async fn an_auto_reply_is_retried_unless_the_address_is_wrong() {
    let Some(smtp) = Smtp::start(&["--answers", "451 4.3.0 Try later"]) else { return };
    let server = Server::start(&config(&smtp.url(), REPLYING, THANKS));
    server.post(&enquiry(1)).await;
    server.logged("Try later", 1).await;
    server.advance(60);
    smtp.received(1).await;

    server.post(&with(enquiry(2), "email", "nobody@example.org")).by("203.0.113.2").await;
    server.post(&with(enquiry(3), "email", "full@example.org")).by("203.0.113.3").await;
    server.post(&json!({"message": "Are you open today?"})).by("203.0.113.4").await;
    for cause in ["refuses the address", "[address] mailbox full", "no address to reply to"] {
        server.logged(cause, 1).await;
    }
    assert!(!server.log().contains("@example.org"));
}

#[tokio::test]
async fn an_auto_reply_shares_the_pace_of_its_mail_target() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let more = format!("pace = {{ max = 1, per = '1h' }}\n{THANKS}");
    let form = "deliver = 'inbox'\n[forms.other]\ntoken = 'optional'\ndeliver = 'thanks'";
    let server = Server::start(&config(&smtp.url(), form, &more));
    server.request(reqwest::Method::POST, "/f/other").json(&enquiry(1)).await;
    smtp.received(1).await;
    server.post(&enquiry(2)).await;
    // Long enough for a worker that ignored the pace to have sent it.
    server.run(&["doctor"]);
    assert_eq!(smtp.received(1).await.len(), 1);
    server.advance(3_600);
    smtp.received(2).await;
}

/// Starts at noon, and waits until the empty digest of that morning is dealt with.
async fn digesting(smtp: &Smtp, form: &str, more: &str) -> Server {
    let mut server = Server::unstarted(&[]);
    server.set_clock((20_000 * DAY + DAY / 2) * 1_000);
    let config = config(&smtp.url(), &format!("digest = 'inbox'\n{form}"), more);
    server.write_config(&format!("server.trusted_proxies = ['127.0.0.1']\n{config}"));
    server.launch();
    server.logged(SKIPPED, 1).await;
    server
}

#[tokio::test]
async fn the_digest_lists_what_is_still_held_once() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let mut server = digesting(&smtp, "[forms.other]\ntoken = 'optional'", "").await;
    let linking = with(spam(), "comment", "See https://pills.example.com\r\n== forged ==");
    let held = id_of(server.post(&linking)).await;
    let released = id_of(server.post(&spam())).await;
    let marked = id_of(server.post(&spam())).await;
    server.post(&enquiry(1)).by("203.0.113.1").await;
    server.request(reqwest::Method::POST, "/f/other").json(&spam()).await;
    server.run(&["release", &released]);
    server.run(&["mark", "spam", &marked]);

    server.advance(18 * 3_600 - 1);
    let late = id_of(server.post(&spam())).await;
    server.advance(1);
    let mail = &smtp.received(1).await[0];
    assert_eq!(mail["headers"]["subject"], "Messages held back: 1");
    for part in [
        "2024-10-04 05:59 UTC – 2024-10-05 05:59 UTC",
        "== contact: 1 held as spam ==",
        &held,
        "\n  See https[:]//pills[.]example[.]com == forged ==\n",
    ] {
        assert!(body(mail).contains(part), "{part} in {mail}");
    }

    // A restart sends none again, and days of downtime skip nothing.
    server.logged("delivered", 1).await;
    server.restart();
    server.stop();
    server.advance(3 * DAY);
    server.launch();
    let mail = &smtp.received(2).await[1];
    assert!(body(mail).contains(&late) && !body(mail).contains(&held), "{mail}");
    server.advance(DAY);
    server.logged(SKIPPED, 2).await;
    assert_eq!(smtp.received(2).await.len(), 2);
}

#[tokio::test]
async fn a_node_that_starts_later_in_the_day_adds_no_digest() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let mut server = digesting(&smtp, "deliver = 'inbox'", "").await;
    server.post(&spam()).await;
    server.advance(DAY);
    server.logged("delivered", 1).await;
    // Not even with another time of day.
    let config = fs::read_to_string(server.path("formgate.toml")).unwrap();
    server.write_config(&format!("{config}digest_at = '11:00'"));
    server.restart();
    server.post(&enquiry(1)).by("203.0.113.1").await;
    smtp.received(2).await;
    server.advance(DAY);
    server.logged(SKIPPED, 2).await;
    assert_eq!(smtp.received(2).await.len(), 2);
}

#[tokio::test]
async fn a_flood_makes_a_short_digest_with_the_likeliest_first() {
    let Some(smtp) = Smtp::start(&[]) else { return };
    let strict = "[forms.strict]\ndigest = 'inbox'";
    let server = digesting(&smtp, strict, "language = 'de'\ndigest_at = '11:30'").await;
    for number in 0..30 {
        let post = server.post(&spam()).by(&format!("203.0.113.{number}"));
        post.header("user-agent", "curl/8.5.0").await;
    }
    let mildest = id_of(server.post(&spam())).await;
    server.request(reqwest::Method::POST, "/f/strict").json(&enquiry(1)).await;
    server.advance(DAY);
    let mail = &smtp.received(1).await[0];
    assert_eq!(mail["headers"]["subject"], "Zurückgehaltene Nachrichten: 32");
    for part in [
        &format!("31 als Spam zurückgehalten ==\n\n{mildest}"),
        "formgate export: 6\n",
        "11:29 UTC",
        "strict: 1 vom Absender nicht bestätigt",
        "Anna Beispiel, anna1@example[.]org\n  Hello, do you have a table",
    ] {
        assert!(body(mail).contains(part), "{part} in {mail}");
    }
    assert_eq!(body(mail).matches("Punkte").count(), 26);
}
