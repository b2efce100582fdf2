//! Slack and Discord, against mocks that refuse what the services refuse.

use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::support::*;

const KINDS: [&str; 2] = ["slack", "discord"];
const WHOLE: &str = "{ target = 'slack', on = ['allow', 'suspect', 'spam'] }";

/// The text that people read, if the service takes the message and shows it as plain text.
fn shown(seen: &Seen) -> Option<String> {
    let body: Value = serde_json::from_slice(&seen.body).ok()?;
    let fits = |text: &&str, most| (1..=most).contains(&text.encode_utf16().count());
    if seen.uri.path() == "/slack/secret-path" {
        let block = &body["blocks"][0]["text"];
        let text = block["text"].as_str().filter(|text| fits(text, 3_000))?;
        let is_plain = block["type"] == "plain_text" && !text.contains(['<', '>']);
        let is_quiet =
            body["unfurl_links"] == false && !body["text"].as_str()?.contains(['<', '@']);
        let text = text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
        return (is_plain && is_quiet).then_some(text);
    }
    let mut chars = body["content"].as_str().filter(|text| fits(text, 2_000))?.chars();
    let mut text = String::new();
    while let Some(c) = chars.next() {
        text.push(match c {
            '\\' => chars.next().filter(char::is_ascii_punctuation)?,
            c if "*_~`|<>[]#@:-".contains(c) => return None,
            c => c,
        });
    }
    let is_quiet = body["allowed_mentions"] == json!({"parse": []}) && body["flags"] == 4;
    (is_quiet && seen.uri == "/discord/secret-path?wait=true").then_some(text)
}

fn answer(seen: &Seen) -> Response {
    if seen.method == Method::GET && seen.uri == "/discord/secret-path" {
        return r#"{"type": 1}"#.into_response();
    }
    let is_json = seen.method == Method::POST && seen.header("content-type") == "application/json";
    match shown(seen) {
        Some(_) if is_json => "ok".into_response(),
        _ => (StatusCode::BAD_REQUEST, "invalid_payload").into_response(),
    }
}

async fn service() -> Mock {
    Mock::start(|seen| async move { answer(&seen) }).await
}

/// The target is called `slack`, whatever its kind.
fn chatting(kind: &str, chat: &Mock, deliver: &str, more: &str) -> Server {
    Server::start(&format!(
        "[forms.contact]\ntoken = 'optional'\ndeliver = [{deliver}]\n\
         [targets.slack]\nkind = '{kind}'\nurl = '{}/{kind}/secret-path'\n{more}",
        chat.url
    ))
}

async fn message(chat: &Mock, number: usize) -> String {
    shown(&chat.received(number).await[number - 1]).expect("a message that the service takes")
}

async fn post_spam(server: &Server, number: usize) {
    let fields = with(spam(), "email", &format!("anna{number}@example.org"));
    server.post(&fields).by(&format!("203.0.113.{number}")).await;
}

#[tokio::test]
async fn by_default_only_stopped_posts_are_told_and_without_their_fields() {
    for kind in KINDS {
        let chat = service().await;
        let server = chatting(kind, &chat, "'slack'", "language = 'de'");
        server.post(&enquiry(1)).await;
        post_spam(&server, 7).await;
        let text = message(&chat, 1).await;
        assert!(text.starts_with("Einsendung gestoppt: spam (contact)\n"), "{text}");
        assert!(text.contains("\n203.0.113.7\n") && !text.contains("anna7@"), "{text}");
        assert!(text.contains(codes(&server.records()[1])[0]), "{text}");

        server.run(&["block", "203.0.113.8"]);
        server.post(&enquiry(2)).by("203.0.113.8").await;
        server.advance(5);
        assert!(message(&chat, 2).await.starts_with("Einsendung gestoppt: blocked"));
    }
}

#[tokio::test]
async fn a_visitor_mentions_no_one_and_formats_nothing() {
    let markup = "<!channel> <@U1> @everyone &lt; *bold* `code` ||x|| [a](b) \\_ :wave: # h";
    for kind in KINDS {
        let chat = service().await;
        let server = chatting(kind, &chat, WHOLE, "");
        server.post(&with(with(enquiry(1), "message", markup), "name", "Anna @here")).await;
        let text = message(&chat, 1).await;
        assert!(text.contains(markup) && text.contains("anna1@example.org"), "{text}");
    }
}

#[tokio::test]
async fn a_long_submission_arrives_whole_and_once_across_a_rate_limit() {
    let long: String = (0..300).map(|number| format!("tea & cake {number} 🍰, ")).collect();
    for kind in KINDS {
        let chat = Mock::start(|seen| async move {
            match seen.number {
                1 => (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "2")]).into_response(),
                _ => answer(&seen),
            }
        });
        let chat = chat.await;
        let server = chatting(kind, &chat, WHOLE, "");
        server.post(&with(enquiry(1), "message", &long)).await;
        eventually("the last part", || {
            server.advance(1);
            server.log().contains("delivered").then_some(())
        })
        .await;
        let taken = chat.seen().into_iter().filter(|seen| seen.number != 1);
        let parts: Vec<_> = taken.map(|seen| shown(&seen).unwrap()).collect();
        let text: String = parts.iter().map(|part| part.split_once("\n| ").unwrap().1).collect();
        assert!(parts.len() >= 3 && text.contains(long.trim_end()), "{text}");
    }
}

#[tokio::test]
async fn an_attack_is_summarised_and_holds_up_no_real_message() {
    let chat = service().await;
    let mut server = chatting("discord", &chat, WHOLE, "");
    for number in 1..=3 {
        post_spam(&server, number).await;
        server.logged("delivered", number).await;
    }
    for number in 4..=60 {
        post_spam(&server, number).await;
    }
    server.restart();
    for number in [101, 102] {
        server.post(&enquiry(number)).await;
        assert!(message(&chat, number - 97).await.contains(&format!("a table for {number}")));
    }
    server.advance(600);
    let text = message(&chat, 6).await;
    assert!(text.starts_with("57 posts stopped\n") && text.contains("spam (57)"), "{text}");
    assert!(text.contains("and 52 more"), "{text}");
}

#[tokio::test]
async fn a_released_post_arrives_whole_only_where_submissions_go() {
    let (chat, alerts) = (service().await, service().await);
    let more =
        format!("[targets.alerts]\nkind = 'discord'\nurl = '{}/discord/secret-path'", alerts.url);
    let server = chatting("slack", &chat, &format!("{WHOLE}, 'alerts'"), &more);
    for number in 1..=3 {
        post_spam(&server, number).await;
        server.logged("delivered", 2 * number).await;
    }
    // The alert about this one is held back.
    post_spam(&server, 4).await;
    for number in [1, 4] {
        server.run(&["release", server.records()[number - 1]["id"].as_str().unwrap()]);
    }
    assert!(message(&chat, 4).await.contains("anna1@example.org"));
    server.advance(10);
    assert!(message(&chat, 5).await.contains("anna4@example.org"));
    server.advance(600);
    let text = message(&alerts, 4).await;
    assert!(text.starts_with("Post stopped") && !text.contains("anna4@"), "{text}");
}

#[tokio::test]
async fn a_form_that_only_observes_posts_its_spam_whole() {
    let chat = service().await;
    let server = chatting("slack", &chat, &format!("{WHOLE}]\nmode = 'observe'\nlimits = ["), "");
    post_spam(&server, 1).await;
    let text = message(&chat, 1).await;
    assert!(text.starts_with("[Suspect]") && text.contains("anna1@example.org"), "{text}");
}

#[tokio::test]
async fn the_doctor_tells_a_live_webhook_from_a_dead_one_without_posting() {
    for kind in KINDS {
        let chat = service().await;
        let server = chatting(kind, &chat, WHOLE, "");
        let (is_sound, report) = server.examine(&[]).await;
        assert!(is_sound && chat.seen().iter().all(|seen| shown(seen).is_none()), "{report}");
        assert!(server.examine(&["--send-test", "slack"]).await.0);
        assert!(message(&chat, 2).await.contains("This is a test"));

        let gone = Mock::start(|seen| async move { (StatusCode::NOT_FOUND, seen.uri.to_string()) });
        let (is_sound, report) = chatting(kind, &gone.await, WHOLE, "").examine(&[]).await;
        assert!(!is_sound && report.contains("404") && !report.contains("secret-path"), "{report}");
    }
}

#[tokio::test]
async fn a_failed_delivery_is_told() {
    let (chat, gone) = (service().await, Mock::start(|_| async { StatusCode::GONE }).await);
    let hook = format!("[targets.crm]\nkind = 'webhook'\nurl = '{}'", gone.url);
    let server = chatting("slack", &chat, "'crm'", &hook);
    server.post(&enquiry(1)).await;
    assert!(message(&chat, 1).await.contains("to crm failed for good: answered 410"));
}

#[tokio::test]
async fn a_message_outlasts_errors_silence_and_a_kill() {
    for kind in KINDS {
        let chat = Mock::start(|seen| async move {
            match seen.number {
                0 => (StatusCode::TOO_MANY_REQUESTS, r#"{"retry_after": 0.5}"#).into_response(),
                1 => (StatusCode::BAD_GATEWAY, seen.uri.to_string()).into_response(),
                2 | 3 => std::future::pending().await,
                _ => answer(&seen),
            }
        });
        let chat = chat.await;
        let mut server = chatting(kind, &chat, WHOLE, "timeout = '2s'");
        server.post(&enquiry(1)).await;
        for cause in ["answered 429", "answered 502", "no answer within"] {
            server.logged(cause, 1).await;
            server.advance(60);
        }
        chat.received(4).await;
        server.kill();
        server.launch();
        server.logged("delivered", 1).await;
        assert!(message(&chat, 5).await.contains("anna1@"));
        assert!(!server.all_that_is_kept().contains("secret-path"));
    }
}

#[tokio::test]
async fn a_dead_url_is_left_alone_and_its_messages_wait_for_a_restart() {
    let chat = Mock::start(|seen| async move {
        match seen.number {
            0 => (StatusCode::NOT_FOUND, "channel_not_found").into_response(),
            _ => answer(&seen),
        }
    });
    let chat = chat.await;
    let mut server = chatting("slack", &chat, WHOLE, "");
    for number in 1..=2 {
        server.post(&enquiry(number)).await;
        server.logged("404 Not Found: channel_not_found; mend", number).await;
    }
    assert_eq!(chat.seen().len(), 1);
    server.restart();
    server.logged("delivered", 2).await;
}
