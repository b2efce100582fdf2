//! `examples/contact`, with a real SMTP server.

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

fn start() -> Option<(Server, Smtp)> {
    let smtp = Smtp::start(&[])?;
    Some((Server::start_exactly(&example("contact"), &[("SMTP_URL", &smtp.url())]), smtp))
}

/// A last good post shows that the outbox is through, and that it held `earlier` mails only.
async fn assert_mails(server: &Server, smtp: &Smtp, earlier: usize) {
    server.post(&enquiry(99)).by("198.51.100.99").await;
    server.logged("delivered", earlier + 1).await;
    let mails = smtp.received(earlier + 1).await;
    assert_eq!(mails.len(), earlier + 1);
    assert!(
        mails
            .iter()
            .any(|mail| mail["headers"]["reply-to"] == "Anna Beispiel <anna99@example.org>")
    );
}

#[tokio::test]
async fn bots_see_a_success_and_no_mail_is_sent() {
    let Some((server, smtp)) = start() else { return };
    let agents = [
        "curl/8.5.0",
        "Wget/1.21",
        "Mozilla/5.0 (compatible; SomeCrawler/1.0)",
        "Sogou web spider/4.0",
        "Something/1.0",
        "Mozilla/4.0 (compatible; MSIE 6.0; Windows NT 5.1)",
    ];
    let broken = with(enquiry(1), "email", "not an address");
    let mut posts = Vec::from(agents.map(|agent| server.post(&broken).header("user-agent", agent)));
    posts.push(server.post(&enquiry(1)).without("user-agent"));
    posts.push(server.post(&with(enquiry(1), "website", "x")));
    for (number, post) in posts.into_iter().enumerate() {
        assert_eq!(
            post.by(&format!("203.0.113.{number}")).await.json()["ok"],
            true,
            "post {number}"
        );
    }

    // HTTP libraries add an Accept header by themselves.
    let mut stream = tokio::net::TcpStream::connect(&server.url["http://".len()..]).await.unwrap();
    let body = enquiry(1).to_string();
    let head = "POST /f/contact HTTP/1.0\r\nuser-agent: Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101 Firefox/140.0";
    stream
        .write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .await
        .unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).await.unwrap();
    assert!(answer.starts_with("HTTP/1.0 200"));

    assert_eq!(server.decisions(), ["spam"; 9]);
    assert_mails(&server, &smtp, 0).await;
}

#[tokio::test]
async fn what_a_person_can_correct_gets_a_400() {
    let Some((server, smtp)) = start() else { return };
    for (field, value, words) in [
        ("email", "anna@example", "e-mail"),
        ("message", "Hi there", "at least 10"),
        ("message", &"word ".repeat(1_001), "at most 5000"),
        ("message", "We do SEO for your site.", "words"),
        (
            "message",
            "Make money and work from home! Free money, backlink, casino, viagra.",
            "words",
        ),
        ("message", "Have a look at www.example.net", "Links are not accepted"),
        ("message", "Have a look at http://example.net", "Links are not accepted"),
        (
            "message",
            "[url=https://example.net]a[/url] https://example.com https://example.org",
            "Links are not accepted",
        ),
    ] {
        let reply = server.post(&with(enquiry(1), field, value)).await;
        assert!(reply.status == 400 && reply.text.contains(words), "{value}: {reply:?}");
    }
    assert_eq!(
        server
            .post(&with(enquiry(1), "message", "I fly to Seoul, need a specialist."))
            .await
            .status,
        200
    );
    assert_mails(&server, &smtp, 1).await;
}

#[tokio::test]
async fn three_posts_in_15_minutes_two_seconds_apart() {
    let Some((mut server, smtp)) = start() else { return };
    for (pause, number) in [(0, 1), (1, 2), (2, 3)] {
        server.advance(pause);
        assert_eq!(server.post(&enquiry(number)).await.status, 200);
    }
    assert_eq!(server.decisions(), ["allow", "spam", "allow"]);
    server.restart();
    server.advance(896);
    assert_eq!(server.post(&enquiry(4)).await.status, 429);
    server.advance(1);
    assert_eq!(server.post(&enquiry(5)).await.status, 200);
    assert_mails(&server, &smtp, 3).await;
}
