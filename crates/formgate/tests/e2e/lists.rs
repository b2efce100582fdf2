//! The block list and the allow list.

use serde_json::json;

use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\nfields.fp = { kind = 'fingerprint' }\n";

async fn becomes(server: &Server, status: u16, request: impl Fn(&Server) -> Request) {
    for _ in 0..200 {
        if request(server).await.status == status {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("the status never became {status}");
}

#[tokio::test]
async fn every_kind_of_entry_takes_effect_on_the_running_server() {
    let server = Server::start(&format!("{FORM}limits = []"));
    let fields = json!({"email": "Anna@mail.example.org", "phone": "+49 30 123456", "fp": "f3a9"});
    let post = |server: &Server| server.post(&fields).by("203.0.113.7");
    for entry in [
        "203.0.113.7",
        "203.0.0.0/16",
        "anna@mail.example.org",
        "example.org",
        "+4930123456",
        "fingerprint:f3a9",
    ] {
        server.run(&["block", entry]);
        becomes(&server, 403, post).await;
        assert_eq!(server.post(&json!({"email": "ben@notexample.org"})).await.status, 200);
        server.run(&["unblock", entry]);
        becomes(&server, 200, post).await;
    }
}

#[tokio::test]
async fn entries_expire() {
    let until = "{ value = '198.51.100.0/24', until = 2099-01-01 }, { value = '192.0.2.1', until = '2020-01-01' }";
    let server = Server::start(&format!("{FORM}[lists]\nblock = [{until}]"));
    assert_eq!(server.post(&enquiry(1)).by("198.51.100.9").await.status, 403);
    assert_eq!(server.post(&enquiry(1)).by("192.0.2.1").await.status, 200);
    assert!(server.try_run(&["unblock", "198.51.100.9"]).unwrap_err().contains("198.51.100.0/24"));

    server.run(&["block", "203.0.113.7", "--for", "1h", "--reason", "rude"]);
    assert!(server.run(&["lists"]).contains("rude"));
    becomes(&server, 403, |server| server.post(&enquiry(2)).by("203.0.113.7")).await;
    server.advance(3_600);
    assert_eq!(server.post(&enquiry(3)).by("203.0.113.7").await.status, 200);
}

#[tokio::test]
async fn allowed_addresses_skip_limits_but_not_checks() {
    let limits = "limits = [{ key = 'email', max = 1, per = '1h' }]\nblock_spam_for = '1h'";
    let server = Server::start(&format!(
        "ceiling.max = 1\n{FORM}{limits}\n[lists]\nallow = ['203.0.113.0/24']"
    ));
    for fields in [spam(), enquiry(1), enquiry(1)] {
        server.post(&fields).by("203.0.113.7").await;
    }
    assert_eq!(server.decisions(), ["spam", "allow", "allow"]);
    assert!(
        server.try_run(&["allow", "anna@example.org"]).unwrap_err().contains("anyone can type")
    );
}

#[tokio::test]
async fn spam_can_block_its_address_and_unblocking_resets_the_limits() {
    let server = Server::start(&format!(
        "{FORM}block_spam_for = '24h'\nlimits = [{{ key = 'ip', max = 1, per = '1h' }}]"
    ));
    assert_eq!(server.post(&spam()).by("2001:db8::1").await.status, 200);
    assert_eq!(server.post(&enquiry(1)).by("2001:db8::2").await.status, 403);
    server.run(&["unblock", "2001:db8::1"]);
    becomes(&server, 200, |server| server.post(&enquiry(1)).by("2001:db8::2")).await;
}
