//! The e-mail domain in DNS and at the Rapid Email Validator.

use axum::http::StatusCode;
use serde_json::{Value, json};
use tokio::net::UdpSocket;

use crate::support::*;

const ZONE: &[&str] = &[
    "mx-host=mx.test,mail.mx.test,10",
    "mx-host=xn--mller-kva.test,mail.mx.test,10",
    "host-record=v4.test,192.0.2.1",
    "host-record=v6.test,2001:db8::1",
    "cname=alias.test,v4.test",
    "host-record=private.test,10.0.0.1",
    "host-record=null.test,192.0.2.1",
    "dns-rr=null.test,15,000000",
    "dns-rr=mixed.test,15,000000",
    "mx-host=mixed.test,mail.mx.test,10",
    "txt-record=bare.test,nothing",
];

fn with_dns(address: &str, timeout: &str, form: &str) -> Server {
    Server::start(&format!(
        "[lookups]\ntimeout = '{timeout}'\ndns.servers = ['{address}']\n[forms.contact]\n{form}"
    ))
}

fn from(domain: &str) -> Value {
    with(enquiry(1), "email", &format!("anna@{domain}"))
}

async fn check(server: &Server, domain: &str) -> Value {
    server.advance(1);
    server.api("/v1/check", &json!({"form": "contact", "fields": from(domain)})).await.json()
}

/// The cause that a verdict gives, which has to have let the post pass without points.
fn outage(verdict: &Value) -> &str {
    assert_eq!(codes(verdict), ["lookup.unavailable"]);
    assert_eq!((&verdict["decision"], &verdict["score"]), (&json!("allow"), &json!(0)));
    verdict["signals"][0]["detail"].as_str().unwrap()
}

#[tokio::test]
async fn dns_tells_which_domains_take_mail() {
    let Some(dns) = Dnsmasq::start(ZONE) else { return };
    let server = with_dns(&dns.address, "30s", "");
    for good in ["mx.test", "Müller.test", "v4.test", "v6.test", "alias.test", "mixed.test"] {
        assert_eq!(check(&server, good).await["signals"], json!([]), "{good}");
    }
    for (bad, detail) in [
        ("gone.test", "no such domain: gone.test"),
        ("möller.test", "no such domain: xn--mller-jua.test"),
        ("null.test", "null MX: null.test"),
        ("bare.test", "no mail server: bare.test"),
        ("private.test", "no mail server: private.test"),
    ] {
        let verdict = check(&server, bad).await;
        assert_eq!(verdict["signals"][0]["detail"], detail);
        assert_eq!(verdict["decision"], "invalid");
        assert_eq!(verdict["errors"][0]["field"], "email");
        assert_eq!(verdict["errors"][0]["code"], "email.no_mail");
    }
    assert_eq!(outage(&check(&server, "example.org").await), "dns: REFUSED");
}

#[tokio::test]
async fn a_visitor_corrects_the_domain_with_the_same_token_and_count() {
    let Some(dns) = Dnsmasq::start(ZONE) else { return };
    let form = "work = 1\nlanguage = 'de'\nregister = 'du'\n\
        limits = [{ key = 'ip', max = 1, per = '1h' }]";
    let server = with_dns(&dns.address, "30s", form);
    let fields = server.filled_in(from("gone.test")).await;
    let refused = server.post(&fields).await;
    assert_eq!(refused.status, 400);
    assert!(refused.text.contains("Bitte prüfe den Teil nach dem @."), "{refused:?}");
    assert_eq!(server.post(&with(fields, "email", "anna@mx.test")).await.status, 200);
    assert_eq!(server.decisions(), ["invalid", "allow"]);
}

#[tokio::test]
async fn silent_spam_gets_the_same_error_and_a_form_can_opt_out() {
    let Some(dns) = Dnsmasq::start(ZONE) else { return };
    let server = with_dns(&dns.address, "30s", "token = 'optional'\n[forms.quiet]\nlookups = []");
    let person = server.post(&from("gone.test")).await;
    let bot = server.post(&with(spam(), "email", "anna@gone.test")).await;
    assert_eq!((bot.status, &bot.json()["errors"]), (400, &person.json()["errors"]));
    server.api("/v1/check", &json!({"form": "quiet", "fields": from("gone.test")})).await;
    assert_eq!(server.decisions(), ["invalid", "spam", "allow"]);
}

#[tokio::test]
async fn a_silent_resolver_refuses_nobody_and_is_paused() {
    let Some(dns) = Dnsmasq::start(ZONE) else { return };
    let server = with_dns(&dns.address, "1s", "limits = []");
    assert_eq!(codes(&check(&server, "gone.test").await), ["email.no_mail"]);
    dns.process.signal("STOP");
    assert_eq!(codes(&check(&server, "gone.test").await), ["email.no_mail"], "from the cache");
    server.advance(300);
    let waiting = (0..5).map(|number| format!("gone{number}.test")).collect::<Vec<_>>();
    let verdicts = waiting.iter().map(|domain| check(&server, domain));
    for verdict in futures_util::future::join_all(verdicts).await {
        assert!(outage(&verdict).starts_with("dns: no answer"));
    }
    assert!(outage(&check(&server, "gone.test").await).contains("paused"));
    dns.process.signal("CONT");
    server.advance(30);
    assert_eq!(codes(&check(&server, "gone0.test").await), ["email.no_mail"]);
    assert!(!server.log().contains("gone1"));
}

/// dnsmasq only passes SERVFAIL on, so this stands in for a resolver with two broken domains.
async fn resolver_with_broken_domains() -> String {
    const SERVFAIL: u8 = 2;
    const NXDOMAIN: u8 = 3;
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        let mut packet = [0; 1_500];
        while let Ok((length, peer)) = socket.recv_from(&mut packet).await {
            let query = String::from_utf8_lossy(&packet[..length]).to_lowercase();
            packet[2] |= 0x80;
            packet[3] = 0x80 | if query.contains("failing") { SERVFAIL } else { NXDOMAIN };
            if !query.contains("silent") {
                socket.send_to(&packet[..length], peer).await.unwrap();
            }
        }
    });
    address
}

#[tokio::test]
async fn broken_domains_pass_and_do_not_pause_the_look_up() {
    let server = with_dns(&resolver_with_broken_domains().await, "2s", "limits = []");
    for (domain, cause) in [("failing", "dns: SERVFAIL"), ("silent", "dns: no answer in time")] {
        let domains = (0..6).map(|number| format!("{domain}{number}.test")).collect::<Vec<_>>();
        let verdicts = domains.iter().map(|domain| check(&server, domain));
        for verdict in futures_util::future::join_all(verdicts).await {
            assert_eq!(outage(&verdict), cause);
        }
        assert_eq!(
            codes(&check(&server, &format!("{}.test", &domain[..4])).await),
            ["email.no_mail"]
        );
    }
}

/// The first label of the domain chooses the reply.
async fn validator(seen: Seen) -> (StatusCode, String) {
    let error = |status, text| (status, json!({"error": text}).to_string());
    if seen.uri != "/api/validate" {
        return (StatusCode::NOT_FOUND, "404 page not found".into());
    } else if seen.method != "POST" {
        return error(StatusCode::METHOD_NOT_ALLOWED, "Method not allowed");
    }
    let email = seen.json()["email"].as_str().unwrap().to_owned();
    let (local, domain) = email.split_once('@').unwrap();
    let name = domain.split('.').next().unwrap();
    let (exists, mx, status) = match name {
        "bad" => return error(StatusCode::BAD_REQUEST, "Invalid request body"),
        "down" => return (StatusCode::BAD_GATEWAY, "<html>".into()),
        "garbled" => return (StatusCode::OK, r#"{"validations": {"syntax": tr"#.into()),
        "slow" => std::future::pending().await,
        "mx-only" => (false, true, "INVALID_DOMAIN"),
        "address-only" => (true, false, "NO_MX_RECORDS"),
        "gone" => (false, false, "INVALID_DOMAIN"),
        "odd" => (false, false, "INVALID_FORMAT"),
        "burner" => (true, true, "DISPOSABLE"),
        _ => (true, true, "VALID"),
    };
    let mut reply = json!({"email": email, "score": 50, "status": status, "validations": {
        "syntax": name != "odd", "domain_exists": exists, "mx_records": mx, "mailbox_exists": mx,
        "is_disposable": name == "burner", "is_role_based": false,
    }});
    if name == "slip" {
        reply["typoSuggestion"] = format!("{local}@ship.test").into();
    }
    (StatusCode::OK, reply.to_string())
}

async fn with_validator(lookups: &str) -> (Server, Mock) {
    let mock = Mock::start(validator).await;
    let table = format!("[lookups]\n{lookups}\nemail_validator.base_url = '{}'", mock.url);
    (Server::start(&format!("{table}\n[forms.contact]\nlimits = []")), mock)
}

#[tokio::test]
async fn the_validator_is_believed_only_where_it_can_know() {
    let (server, mock) = with_validator("timeout = '30s'").await;
    for (domain, expected) in [
        ("fine.test", ""),
        ("mx-only.test", ""),
        ("address-only.test", ""),
        ("odd.test", ""),
        ("gone.test", "email.unverified"),
        ("burner.test", "email.disposable"),
        ("slip.test", "email.typo"),
    ] {
        let verdict = check(&server, domain).await;
        assert_eq!(codes(&verdict).concat(), expected, "{domain}");
        assert_eq!(verdict["decision"], "allow");
    }
    assert_eq!(check(&server, "slip.test").await["hints"], json!({"email": "anna@ship.test"}));
    assert_eq!(codes(&check(&server, "gmail.com").await).concat(), "");
    assert_eq!(mock.seen().len(), 7, "neither a known domain nor one in the cache is sent");
    assert_eq!(mock.seen()[0].json(), json!({"email": "a@fine.test"}));
    server.advance(3_600);
    check(&server, "fine.test").await;
    assert_eq!(mock.seen().len(), 8);
}

#[tokio::test]
async fn the_validators_failures_refuse_nobody_and_are_not_remembered() {
    let (server, mock) = with_validator("timeout = '2s'").await;
    for (domain, cause) in [
        ("slow.test", "no answer within 2s"),
        ("bad.test", "status 400"),
        ("down.test", "status 502"),
        ("garbled.test", "an unreadable reply, status 200"),
        ("down.test", "status 502"),
        ("fine.test", "paused after repeated failures"),
    ] {
        assert_eq!(outage(&check(&server, domain).await), format!("email_validator: {cause}"));
    }
    assert_eq!(mock.seen().len(), 5);
}

#[tokio::test]
async fn dns_overrules_the_validator() {
    let Some(dns) = Dnsmasq::start(&["mx-host=gone.test,mail.test,10"]) else { return };
    let (server, _mock) = with_validator(&format!("dns.servers = '{}'", dns.address)).await;
    assert_eq!(check(&server, "gone.test").await["signals"], json!([]));
}
