//! `examples/booking`: its Node app against its config, with a real DNS server.

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::*;

struct Salon {
    gate: Server,
    app: NodeApp,
    _dns: Dnsmasq,
}

impl Salon {
    fn open(client_ip_header: &str) -> Option<Self> {
        let dns = Dnsmasq::start(&["mx-host=mail.test,mx.mail.test,10"])?;
        let key = ("FORMGATE_API_KEY", "key");
        let gate = Server::start_exactly(
            &format!("{}servers = ['{}']", example("booking"), dns.address),
            &[key],
        );
        let env = [
            key,
            ("FORMGATE_URL", &gate.url),
            ("ADMIN_PASSWORD", "right"),
            ("CLIENT_IP_HEADER", client_ip_header),
        ];
        Some(Self { app: NodeApp::start("booking", &env)?, gate, _dns: dns })
    }

    fn post(&self, path: &str, body: &Value) -> Request {
        Request::new(Method::POST, format!("{}{path}", self.app.url)).json(body)
    }

    fn book(&self, email: &str) -> Request {
        self.post("/bookings", &json!({"name": "Anna Beispiel", "email": email}))
    }

    fn login(&self, user: &str, password: &str) -> Request {
        self.post("/login", &json!({"user": user, "password": password}))
    }
}

#[tokio::test]
async fn whoever_uses_up_a_booking_limit_waits_its_full_span() {
    let Some(salon) = Salon::open("x-forwarded-for") else { return };
    for host in 1..=3 {
        salon.gate.advance(600);
        assert_eq!(salon.book("anna@mail.test").by(&format!("203.0.113.{host}")).await.status, 201);
    }
    let refused = salon.book("Anna@mail.test").by("203.0.113.4").await;
    assert!(
        refused.status == 429 && refused.text.contains("versuche es in 60 Minuten"),
        "{refused:?}"
    );
    assert_eq!(salon.book("anna@mail.test").by("192.0.2.10").await.status, 201);
    salon.gate.advance(3_600);
    assert_eq!(salon.book("anna@mail.test").by("203.0.113.4").await.status, 201);
    assert_eq!(salon.gate.decisions().iter().filter(|decision| *decision == "limited").count(), 1);
}

#[tokio::test]
async fn the_address_comes_from_the_chosen_header() {
    for header in ["x-forwarded-for", "x-real-ip", "cf-connecting-ip"] {
        let Some(salon) = Salon::open(header) else { return };
        let book = |number, address| {
            salon.book(&format!("guest{number}@mail.test")).header(header, address)
        };
        for number in 0..5 {
            salon.gate.advance(60);
            assert_eq!(book(number, "203.0.113.7").await.status, 201);
        }
        assert!(book(5, "203.0.113.7").await.text.contains("10 Minuten"));
        assert_eq!(book(5, "203.0.113.8").await.status, 201);
    }
}

#[tokio::test]
async fn the_email_address_is_checked() {
    let Some(salon) = Salon::open("x-forwarded-for") else { return };
    // The DNS server refuses to speak of gmial.com, so the local checks decide.
    for (email, status, words) in [
        ("anna@", 400, "gib eine gültige"),
        ("anna@mailinator.com", 400, "Wegwerf"),
        ("anna@nowhere.test", 400, "email.no_mail"),
        ("anna@gmial.com", 201, "anna@gmail.com"),
    ] {
        let reply = salon.book(email).await;
        assert!(reply.status == status && reply.text.contains(words), "{reply:?}");
    }
}

#[tokio::test]
async fn only_failed_logins_count_and_a_success_clears_them() {
    let Some(salon) = Salon::open("x-forwarded-for") else { return };
    let attempts = [
        [("wrong", 401); 4].as_slice(),
        &[("right", 200)],
        &[("wrong", 401); 5],
        &[("right", 429)],
    ];
    for (password, status) in attempts.concat() {
        assert_eq!(salon.login("anna", password).await.status, status);
    }
    assert!(salon.login("anna", "right").await.text.contains("15 Minuten"));
    salon.gate.advance(900);
    assert_eq!(salon.login("anna", "right").await.status, 200);
}

#[tokio::test]
async fn both_admin_limits_apply() {
    let Some(salon) = Salon::open("x-forwarded-for") else { return };
    for (user, expected) in [("anna", 30), ("ben", 20)] {
        let session = salon.login(user, "right").await.json()["session"].take();
        let mut written = 0;
        for _ in 0..35 {
            let write =
                salon.post("/admin", &json!({})).header("authorization", session.as_str().unwrap());
            written += usize::from(write.await.status == 200);
        }
        assert_eq!(written, expected);
    }
}
