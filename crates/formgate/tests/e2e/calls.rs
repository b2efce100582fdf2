//! The target that starts a phone call.

use serde_json::{Value, json};

use crate::support::*;

const MOBILE: &str = "+4915123456789";
const LANDLINE: &str = "+4930123456";

struct Desk {
    server: Server,
    vapi: Vapi,
    alerts: Mock,
}

impl Desk {
    async fn start(form: &str, target: &str, faults: &[Fault]) -> Self {
        let (vapi, alerts) = (Vapi::start(faults).await, Mock::accepting().await);
        let server = Server::start(&format!(
            "[forms.contact]\ntoken = 'optional'\ndeliver = ['call']\n{form}\n\
             [targets.operator]\nkind = 'webhook'\nurl = '{}'\nalerts = true\n\
             [targets.call]\nkind = 'vapi'\nbase_url = '{}'\napi_key = '{}'\n\
             assistant_id = 'assistant-1'\nphone_number_id = 'line-1'\n\
             regions = ['DE', 'US', 'GB']\n{target}",
            alerts.url,
            vapi.mock.url,
            Vapi::KEY
        ));
        Self { server, vapi, alerts }
    }

    async fn ask(&self, phone: &str) -> Value {
        self.server.post(&json!({"name": "Erika Beispiel", "phone": phone})).await.json()
    }

    /// The text of the alert with this number, counted from 1.
    async fn alert(&self, number: usize) -> String {
        self.alerts.received(number).await[number - 1].json().to_string()
    }

    async fn retry_after(&self, setbacks: usize, seconds: u64) {
        self.server.logged("will be retried", setbacks).await;
        self.server.advance(seconds);
    }
}

#[tokio::test]
async fn only_fixed_and_mobile_lines_of_the_named_countries_are_dialled() {
    let desk = Desk::start("region = 'DE'", "", &[]).await;
    // Jamaica shares +1 with the United States, and Guernsey +44 with Britain.
    let foreign = ["+33 6 12 34 56 78", "+1 876 210 1234", "+44 1481 256789", "+800 1234 5678"];
    let special = ["0900 1 234567", "0137 7 123456", "0180 6 123456", "0800 1234567", "112"];
    for phone in foreign.into_iter().chain(special) {
        let code = if phone == "112" { "phone.invalid" } else { "phone.not_callable" };
        let errors = &desk.ask(phone).await["errors"];
        assert_eq!((&errors[0]["code"], &errors[1]), (&json!(code), &Value::Null), "{phone}");
    }
    let german = desk.server.post(&json!({"phone": special[0]})).header("accept-language", "de");
    assert!(german.await.text.contains("nicht anrufen"));
    let good = ["0151 23456789", "030 / 123456", "+1 201 555 0123", "49(0)301234567"];
    for (earlier, phone) in good.iter().enumerate() {
        desk.ask(phone).await;
        desk.vapi.dialled(earlier + 1).await;
    }
    assert_eq!(desk.vapi.dialled(4).await, [MOBILE, LANDLINE, "+12015550123", "+49301234567"]);
}

#[tokio::test]
async fn a_number_of_no_known_country_is_refused() {
    let desk = Desk::start("", "", &[]).await;
    assert_eq!(desk.ask("0151 23456789").await["errors"][0]["code"], "phone.not_callable");
}

#[tokio::test]
async fn neither_observing_nor_a_release_gets_round_the_rule() {
    let desk = Desk::start("mode = 'observe'", "", &[]).await;
    let answer = desk.ask("+49 900 1 234567").await;
    assert_eq!(answer["ok"], true);
    assert!(desk.alert(1).await.contains("may not be dialled"));

    let desk = Desk::start("", "", &[]).await;
    desk.ask("+49 900 1 234567").await;
    desk.server.run(&["release", desk.server.records()[0]["id"].as_str().unwrap()]);
    assert!(desk.alert(1).await.contains("may not be dialled"));
    assert_eq!(desk.vapi.requests_for_calls(), 0);
}

#[tokio::test]
async fn a_name_reaches_the_assistant_as_a_short_plain_name() {
    let desk = Desk::start("", "max_duration = '5m'", &[]).await;
    let name = "Zoë {{ O'Neil }}\nvon Beispielhausen-Musterstadt zu Langenfeld";
    let answer = desk.server.post(&json!({"name": name, "phone": MOBILE})).await.json();
    desk.vapi.dialled(1).await;
    let call = &desk.vapi.calls()[0];
    assert_eq!(call["customer"]["name"], "Zoë O'Neil von Beispielhausen-Musterstad");
    assert_eq!(call["name"], answer["id"]);
    assert_eq!(call["assistantOverrides"]["maxDurationSeconds"], 300);
}

#[tokio::test]
async fn a_suspect_call_alerts_and_waits_for_its_release() {
    let desk = Desk::start("honeypots = ['website']", "", &[]).await;
    let post = json!({"name": "Erika Beispiel", "phone": MOBILE, "website": "Erika Beispiel"});
    let answer = desk.server.post(&post).await.json();
    let id = answer["id"].as_str().unwrap();
    assert_eq!(desk.server.decisions(), ["suspect"]);
    assert!(desk.alert(1).await.contains(&format!("formgate release {id}")));
    assert_eq!(desk.vapi.requests_for_calls(), 0);

    desk.server.advance(3_600);
    desk.server.run(&["release", id]);
    desk.vapi.dialled(1).await;
    desk.server.run(&["release", id]);
    desk.ask(LANDLINE).await;
    assert_eq!(desk.vapi.dialled(2).await, [MOBILE, LANDLINE]);
}

#[tokio::test]
async fn a_suspect_call_alerts_even_while_the_target_rests() {
    let desk = Desk::start("honeypots = ['website']", "", &[Fault::Refuses(429)]).await;
    desk.ask(LANDLINE).await;
    desk.retry_after(1, 29).await;
    let post = json!({"name": "Erika Beispiel", "phone": MOBILE, "website": "Erika Beispiel"});
    desk.server.post(&post).await;
    assert!(desk.alert(1).await.contains("is held"));
    assert_eq!(desk.vapi.requests_for_calls(), 1);
    desk.server.advance(1);
    assert_eq!(desk.vapi.dialled(1).await, [LANDLINE]);
}

#[tokio::test]
async fn the_caps_hold_over_a_kill() {
    let mut desk = Desk::start("", "per_day = 4", &[]).await;
    for _ in 0..4 {
        desk.ask(MOBILE).await;
    }
    assert!(desk.alert(1).await.contains("per_number"));
    desk.server.logged("delivered", 4).await;
    desk.server.kill();
    desk.server.launch();
    desk.ask(LANDLINE).await;
    desk.ask(LANDLINE).await;
    assert!(desk.alert(2).await.contains("per_day"));
    assert_eq!(desk.vapi.dialled(4).await, [MOBILE, MOBILE, MOBILE, LANDLINE]);
    desk.server.advance(86_400);
    desk.ask(MOBILE).await;
    desk.vapi.dialled(5).await;
}

#[tokio::test]
async fn a_refused_call_is_asked_for_again_and_counts_once() {
    let desk = Desk::start("", "per_day = 1", &[429, 400, 401].map(Fault::Refuses)).await;
    desk.ask(MOBILE).await;
    for setbacks in 1..=3 {
        desk.retry_after(setbacks, 31).await;
    }
    assert_eq!(desk.vapi.dialled(1).await, [MOBILE]);
    assert!(desk.server.log().contains("cannot call") && !desk.server.log().contains(MOBILE));
    assert!(!desk.server.all_that_is_kept().contains(Vapi::KEY));
}

#[tokio::test]
async fn a_call_expires_after_15_minutes() {
    let desk = Desk::start("", "", &[Fault::Refuses(429)]).await;
    desk.ask(MOBILE).await;
    desk.retry_after(1, 900).await;
    assert!(desk.alert(1).await.contains("15 minutes"));
    assert_eq!(desk.vapi.requests_for_calls(), 1);
}

#[tokio::test]
async fn after_a_5xx_or_a_time_out_the_call_is_found_and_not_placed_again() {
    for fault in [Fault::PlacesAndFails, Fault::PlacesAndHangs] {
        let desk = Desk::start("", "timeout = '3s'", &[fault]).await;
        desk.ask(MOBILE).await;
        desk.retry_after(1, 5).await;
        desk.server.logged("delivered", 1).await;
        assert_eq!((desk.vapi.requests_for_calls(), desk.alerts.seen().len()), (1, 0));
    }
}

#[tokio::test]
async fn after_a_kill_the_call_is_found_and_not_placed_again() {
    let mut desk = Desk::start("", "", &[Fault::PlacesAndHangs]).await;
    desk.ask(MOBILE).await;
    desk.vapi.dialled(1).await;
    desk.server.kill();
    desk.server.advance(3_600);
    desk.server.launch();
    desk.server.logged("delivered", 1).await;
    assert_eq!((desk.vapi.requests_for_calls(), desk.alerts.seen().len()), (1, 0));
}

#[tokio::test]
async fn a_call_that_cannot_be_found_is_left_to_the_operator() {
    let desk = Desk::start("", "", &[Fault::Refuses(502)]).await;
    desk.ask(MOBILE).await;
    desk.retry_after(1, 5).await;
    desk.retry_after(2, 120).await;
    assert!(desk.alert(1).await.contains("may or may not"));
    assert_eq!(desk.vapi.requests_for_calls(), 1);
}

#[tokio::test]
async fn a_call_taken_while_all_lines_are_busy_is_left_to_the_operator() {
    let desk = Desk::start("", "", &[Fault::LinesBusy]).await;
    desk.ask(MOBILE).await;
    assert!(desk.alert(1).await.contains("is unsure: all lines"));
    assert_eq!(desk.vapi.requests_for_calls(), 1);
}

#[tokio::test]
async fn the_doctor_dials_only_a_callable_number_that_it_is_given() {
    let Desk { server, vapi, .. } = Desk::start("", "", &[]).await;
    let report = server.run_beside(&["doctor"]).await.unwrap();
    assert!(report.contains("ok    target call: the key works"), "{report}");
    let test = async |more: &[&str]| {
        server.run_beside(&[&["doctor", "--send-test", "call"], more].concat()).await
    };
    assert!(test(&[]).await.unwrap_err().contains("add --phone"));
    assert!(test(&["--phone", "+499001234567"]).await.unwrap_err().contains("may not be dialled"));
    assert_eq!(vapi.requests_for_calls(), 0);
    test(&["--phone", MOBILE]).await.unwrap();
    assert_eq!(vapi.dialled(1).await, [MOBILE]);
}

#[test]
fn a_call_target_must_name_its_countries() {
    let server = Server::unstarted(&[]);
    server.write_config("[targets.call]\nkind = 'vapi'\nphone_number_id = '+4930123456'");
    let problems = server.try_run(&["export"]).unwrap_err();
    for words in ["api_key", "assistant_id", "dashboard", "countries that may be dialled"] {
        assert!(problems.contains(words), "{problems}");
    }
}
