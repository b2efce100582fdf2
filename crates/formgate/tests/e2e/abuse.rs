//! The target that reports spam to the network that it came from.

use axum::http::{Method, StatusCode};
use axum::response::IntoResponse;
use serde_json::{Value, json};

use crate::support::*;

const CONTACT: &str = "abuse@net.example";
const OPERATOR: &str = "office@example.org";
const AUTO: &str = "mode = 'auto'";

struct Desk {
    server: Server,
    smtp: Smtp,
    registry: Mock,
    alerts: Mock,
}

impl Desk {
    async fn start(form: &str, target: &str) -> Option<Self> {
        Self::with(registry(|_, _| registered(CONTACT)).await, form, target).await
    }

    async fn with(registry: Mock, form: &str, target: &str) -> Option<Self> {
        let (smtp, alerts) = (Smtp::start(&[])?, Mock::accepting().await);
        let server = Server::start(&format!(
            "[lookups]\nrdap.base_url = '{}'\ncloudflare = {{}}
            [forms.contact]\ntoken = 'optional'\ndeliver = ['report']\n{form}
            [targets.operator]\nkind = 'webhook'\nurl = '{}'\nalerts = true
            [targets.inbox]\nkind = 'smtp'\nurl = '{}'\nfrom = 'forms@example.org'\nto = '{OPERATOR}'
            [targets.report]\nkind = 'abuse'\nvia = 'inbox'\n{target}",
            registry.url,
            alerts.url,
            smtp.url()
        ));
        Some(Self { server, smtp, registry, alerts })
    }

    fn reconfigure(&mut self, change: impl Fn(&str) -> String) {
        let config = std::fs::read_to_string(self.server.path("formgate.toml")).unwrap();
        self.server.write_config(&change(&config));
        self.server.restart();
    }

    /// Posts spam, waits until the log has `outcome` once more, and gives the record's id.
    async fn spam(&self, address: &str, outcome: &str) -> String {
        let before = self.server.log().matches(outcome).count();
        let answer = self.server.post(&spam()).by(address).await.json();
        self.server.logged(outcome, before + 1).await;
        answer["id"].as_str().unwrap().into()
    }

    /// The addresses that the first `count` mails report.
    async fn reported(&self, count: usize) -> Vec<String> {
        let address = |mail: &Value| {
            mail["headers"]["subject"].as_str().unwrap().rsplit(' ').next().unwrap().to_owned()
        };
        self.smtp.received(count).await.iter().map(address).collect()
    }
}

#[tokio::test]
async fn a_report_gives_the_facts_and_nothing_from_the_form() {
    let target = format!("{AUTO}\nsite = 'https://shop.example'\norganization = 'Beispiel GmbH'");
    let Some(desk) = Desk::start("path = '/kontakt'", &target).await else { return };
    let agent = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) \
        HeadlessChrome/140.0.0.0 Safari/537.36";
    desk.server.set_clock(1_900_000_000_000);
    desk.server.post(&enquiry(1)).by("203.0.113.7").await;
    let post = desk.server.post(&spam()).by("203.0.113.7").header("user-agent", agent);
    post.header("cf-ray", "230b030023ae2822-SJC").header("cf-ipcountry", "NL").await;

    let mail = &desk.smtp.received(1).await[0];
    let record = &desk.server.records()[1];
    assert_eq!(mail["recipients"], json!([CONTACT, OPERATOR]));
    assert_eq!(mail["headers"]["subject"], "[ABUSE REPORT] Web form spam from 203.0.113.7");
    assert!(mail["headers"]["content-type"].as_str().unwrap().starts_with("multipart/report"));
    let body = mail["body"].as_str().unwrap();
    for fact in [
        "Time: 2030-03-17 17:46:40 UTC\n",
        "Location: NL\n",
        "Operator: EXAMPLE-NET\n",
        &format!("User-Agent: {agent}\n"),
        "Cloudflare Ray ID: 230b030023ae2822-SJC\n",
        "Target: the form \"contact\" at https://shop.example/kontakt\n",
        "Requests: 2 since",
        &format!("Confidence: {} of 100\n", record["score"]),
        "(name.random)\n",
    ] {
        assert!(body.contains(fact), "{fact} in {body}");
    }
    for value in spam().as_object().unwrap().values() {
        assert!(!mail.to_string().contains(value.as_str().unwrap()), "{value}");
    }

    let parts = &mail["parts"];
    let kinds = [0, 1, 2].map(|part| parts[part][0].as_str().unwrap());
    assert_eq!(kinds, ["text/plain", "message/feedback-report", "application/json"]);
    let mut xarf: Value = serde_json::from_str(parts[2][1].as_str().unwrap()).unwrap();
    let id = xarf["report_id"].take();
    let groups: Vec<_> = id.as_str().unwrap().split('-').map(str::len).collect();
    assert_eq!(groups, [8, 4, 4, 4, 12]);
    assert!(xarf["tags"].take().as_array().unwrap().contains(&json!("name:random")));
    let party =
        json!({"org": "Beispiel GmbH", "contact": "forms@example.org", "domain": "shop.example"});
    let expected = json!({
        "xarf_version": "4.2.0", "report_id": null, "timestamp": record["time"], "tags": null,
        "reporter": party, "sender": party, "source_identifier": "203.0.113.7",
        "category": "messaging", "type": "spam", "protocol": "other", "user_agent": agent,
        "evidence_source": "automated_filter", "confidence": record["score"].as_f64().unwrap() / 100.0,
    });
    assert_eq!(xarf, expected);
    assert!(!desk.server.log().contains("203.0.113.7"));
}

#[tokio::test]
async fn a_hard_rule_claims_no_score() {
    let form = "actions = { 'links.present' = 'spam' }";
    let Some(desk) = Desk::start(form, AUTO).await else { return };
    let post = with(enquiry(1), "message", "Hello, our menu is at https://example.org, thanks.");
    desk.server.post(&post).by("203.0.113.7").await;
    let mail = desk.smtp.received(1).await[0].to_string();
    assert!(mail.contains("Confidence: not scored") && !mail.contains("confidence"), "{mail}");
}

#[tokio::test]
async fn drafts_wait_until_they_are_approved_or_discarded() {
    let Some(desk) = Desk::start("", "copy_to = ['legal@example.org']").await else { return };
    let discarded = desk.spam("203.0.113.1", "as draft").await;
    let approved = desk.spam("203.0.113.2", "as draft").await;
    let alert = desk.alerts.received(1).await[0].json().to_string();
    assert!(alert.contains(&format!("formgate abuse show {discarded}")), "{alert}");
    let list = desk.server.run(&["abuse", "list"]);
    assert!(list.lines().count() == 2 && list.contains(&format!("203.0.113.2  to {CONTACT}")));
    let shown = desk.server.run(&["abuse", "show", &approved.to_lowercase()]);

    // Past `retry_for`, and past the sweep.
    desk.server.advance(10 * 86_400);
    desk.server.run(&["abuse", "discard", &discarded]);
    desk.server.run(&["abuse", "approve", &approved]);
    assert_eq!(desk.reported(1).await, ["203.0.113.2"]);
    let mail = &desk.smtp.received(1).await[0];
    assert_eq!(mail["recipients"], json!([CONTACT, "legal@example.org"]));
    assert!(shown.contains(mail["body"].as_str().unwrap()), "{shown}");
    for id in [&discarded, &approved] {
        assert!(desk.server.try_run(&["abuse", "approve", id]).unwrap_err().contains("no draft"));
    }
    assert_eq!(desk.server.run(&["abuse", "list"]), "");
}

#[tokio::test]
async fn without_a_contact_even_auto_makes_a_draft_that_says_so() {
    let registry = registry(|_, _| registered("DATA REDACTED")).await;
    let Some(desk) = Desk::with(registry, "", AUTO).await else { return };
    let id = desk.spam("203.0.113.7", "as draft").await;
    for args in [&["abuse", "list"][..], &["abuse", "show", &id]] {
        assert!(desk.server.run(args).contains("names no abuse contact"));
    }
    assert!(desk.server.try_run(&["abuse", "approve", &id]).unwrap_err().contains("name one"));
    desk.server.run(&["abuse", "approve", &id, "--to", "noc@net.example"]);
    assert_eq!(desk.smtp.received(1).await[0]["recipients"][0], "noc@net.example");
}

#[tokio::test]
async fn an_address_has_one_report_a_day_and_the_target_a_cap_even_over_a_kill() {
    let target = format!("{AUTO}\nper_day = 2");
    let Some(mut desk) = Desk::start("limits = []", &target).await else { return };
    desk.spam("2001:db8::1", "delivered").await;
    desk.server.kill();
    desk.server.launch();
    desk.spam("2001:db8::2", "as skipped").await;
    desk.spam("203.0.113.1", "delivered").await;
    desk.server.advance(86_399);
    desk.spam("203.0.113.2", "as skipped").await;
    desk.server.advance(1);
    desk.spam("2001:db8::3", "delivered").await;
    assert_eq!(desk.reported(3).await, ["2001:db8::1", "203.0.113.1", "2001:db8::3"]);
}

#[tokio::test]
async fn drafts_of_two_days_about_one_address_leave_a_day_apart() {
    let Some(desk) = Desk::start("", "").await else { return };
    let first = desk.spam("203.0.113.7", "as draft").await;
    desk.server.advance(86_400);
    let second = desk.spam("203.0.113.7", "as draft").await;
    let other = desk.spam("203.0.113.8", "as draft").await;
    desk.server.run(&["abuse", "approve", &first]);
    desk.smtp.received(1).await;
    for id in [second, other] {
        desk.server.advance(1);
        desk.server.run(&["abuse", "approve", &id]);
    }
    assert_eq!(desk.reported(2).await, ["203.0.113.7", "203.0.113.8"]);
    desk.server.advance(86_400);
    assert_eq!(desk.reported(3).await[2], "203.0.113.7");
}

#[tokio::test]
async fn doubtful_addresses_and_posts_are_never_reported() {
    let form = "limits = [{ key = 'email', max = 1, per = '1h', over = 'quarantine' }]";
    let Some(desk) = Desk::start(form, AUTO).await else { return };
    desk.server.run(&["allow", "198.51.100.0/24"]);
    desk.spam("10.0.0.7", "is private").await;
    desk.spam("104.16.0.1", "is a proxy's").await;
    desk.spam("198.51.100.7", "allow list").await;
    for address in ["203.0.113.1", "203.0.113.2"] {
        desk.server.post(&enquiry(1)).by(address).await;
    }
    desk.server.logged("only went over a limit", 1).await;
    assert!(desk.registry.seen().is_empty());

    let Some(mut desk) = Desk::start("mode = 'observe'", AUTO).await else { return };
    desk.reconfigure(|config| {
        config.replace("['report']", "[{ target = 'report', on = 'suspect' }]")
    });
    desk.spam("203.0.113.7", "only observes").await;
    desk.reconfigure(|config| {
        let enforcing = config.replace("mode = 'observe'", "").replace("'suspect'", "'spam'");
        enforcing.replace("trusted_proxies = ['127.0.0.1']", "").replace("cloudflare = {}", "")
    });
    desk.spam("203.0.113.7", "is private").await;
    assert!(desk.registry.seen().is_empty());
}

#[tokio::test]
async fn a_released_post_s_draft_cannot_be_approved() {
    let Some(desk) = Desk::start("", "").await else { return };
    let id = desk.spam("203.0.113.7", "as draft").await;
    desk.server.run(&["release", &id]);
    assert!(desk.server.run(&["abuse", "list"]).contains("cannot be sent"));
    assert!(desk.server.try_run(&["abuse", "approve", &id]).unwrap_err().contains("released"));
}

#[tokio::test]
async fn erasing_a_record_drops_its_draft_and_still_counts_it() {
    let Some(mut desk) = Desk::start("limits = []", "").await else { return };
    desk.reconfigure(|config| config.replace("api_keys", "admin_keys"));
    let id = desk.spam("203.0.113.7", "as draft").await;
    let erase = desk.server.request(Method::DELETE, &format!("/admin/api/records/{id}"));
    assert!(erase.header("authorization", "Bearer test-key").await.status < 300);
    assert_eq!(desk.server.run(&["abuse", "list"]), "");
    desk.server.stop();
    let kept = desk.server.all_that_is_kept();
    assert!(!kept.contains("203.0.113.7") && !kept.contains("EXAMPLE-NET"));
    desk.server.launch();
    desk.spam("203.0.113.7", "has had its report").await;
}

#[tokio::test]
async fn a_failing_registry_is_asked_again_and_its_answer_is_cached() {
    let registry = registry(|_, seen| match seen.number {
        0 => (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "600")]).into_response(),
        1 => StatusCode::BAD_GATEWAY.into_response(),
        _ => registered(CONTACT),
    });
    let Some(mut desk) = Desk::with(registry.await, "", AUTO).await else { return };
    desk.reconfigure(|config| config.replace("[lookups]", "[lookups]\nrdap.cache = '7d'"));
    desk.spam("203.0.113.7", "status 429").await;
    desk.server.advance(600);
    desk.server.logged("status 502", 1).await;
    desk.server.advance(5);
    desk.server.logged("delivered", 1).await;
    desk.server.advance(86_400);
    desk.spam("203.0.113.7", "delivered").await;
    assert_eq!((desk.reported(2).await.len(), desk.registry.seen().len()), (2, 3));
}

#[tokio::test]
async fn a_time_out_and_a_kill_in_mid_delivery_lose_no_report() {
    let registry = Mock::start(|seen| async move {
        if seen.number < 2 {
            std::future::pending::<()>().await;
        }
        registered(CONTACT)
    });
    let target = format!("{AUTO}\ntimeout = '3s'");
    let Some(mut desk) = Desk::with(registry.await, "", &target).await else { return };
    desk.spam("203.0.113.7", "no answer within").await;
    desk.server.advance(5);
    desk.registry.received(2).await;
    desk.server.kill();
    desk.server.launch();
    assert_eq!(desk.reported(1).await, ["203.0.113.7"]);
}

#[tokio::test]
async fn the_doctor_s_sample_goes_to_the_operator_alone() {
    let Some(desk) = Desk::start("", AUTO).await else { return };
    let report = desk.server.run_beside(&["doctor"]).await.unwrap();
    assert!(report.contains("ok    target report: RDAP answers; connected"), "{report}");
    desk.server.run_beside(&["doctor", "--send-test", "report"]).await.unwrap();
    assert_eq!(desk.smtp.received(1).await[0]["recipients"], json!([OPERATOR]));
}

#[test]
fn via_must_name_a_mail_target() {
    let server = Server::unstarted(&[]);
    server.write_config(
        "[targets]\nreport = { kind = 'abuse', via = 'inbx' }
        inbox = { kind = 'smtp', url = 'smtp://127.0.0.1', from = 'a@example.org', to = 'b@example.org' }",
    );
    assert!(server.try_run(&["export"]).unwrap_err().contains("mean `inbox`"));
}
