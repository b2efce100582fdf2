//! Address blocks, mirrored to Cloudflare's IP Access Rules.

use crate::support::access_rules::{TOKEN, UNWELCOME, ZONE, Zone};
use crate::support::*;

const FORM: &str = "[forms.contact]\ntoken = 'optional'\nblock_spam_for = '1h'\n";
const LINE: &str = "2001:0db8:0000:0000:0000:0000:0000:0000/64";

fn mirroring(zone: &Zone, more: &str) -> Server {
    Server::start(&format!("{FORM}{}{more}", zone.config()))
}

/// Gives the mirror two of its looks at the block list in which to call too early.
async fn stays_at(zone: &Zone, calls: usize) {
    tokio::time::sleep(std::time::Duration::from_millis(2_500)).await;
    assert_eq!(zone.api.seen().len(), calls);
}

#[tokio::test]
async fn rules_come_with_blocks_and_go_on_expiry_or_unblock() {
    let zone = Zone::start(&[]).await;
    let server = mirroring(&zone, "[lists]\nblock = ['198.51.100.0/23', 'example.net']");
    let [first, second] = ["198.51.100.0/24", "198.51.101.0/24"];
    for unfit in ["10.1.2.3", "162.158.0.1", "192.0.2.0/25", "ben@example.org"] {
        server.run(&["block", unfit]);
    }
    server.run(&["allow", "192.0.2.200"]);
    server.run(&["block", "203.0.113.7"]);
    server.post(&spam()).by("2001:db8::1").await;
    zone.comes_to_hold(&[first, second, LINE, "203.0.113.7"]).await;

    server.run(&["unblock", "203.0.113.7"]);
    zone.comes_to_hold(&[first, second, LINE]).await;
    server.advance(3_600);
    zone.comes_to_hold(&[first, second]).await;
    assert_eq!((zone.calls("POST"), zone.calls("DELETE")), (4, 2));

    // What is deleted by hand comes back.
    server.logged("removed a rule", 2).await;
    zone.rules.lock().clear();
    server.advance(600);
    zone.comes_to_hold(&[first, second]).await;
}

#[tokio::test]
async fn rules_of_the_operator_and_of_other_installations_are_left_alone() {
    let zone = Zone::start(&[]).await;
    zone.add("block", "203.0.113.1", "formgate");
    zone.add("whitelist", "203.0.113.2", "office");
    let (server, other) = (mirroring(&zone, ""), mirroring(&zone, ""));
    other.run(&["block", "203.0.113.3"]);
    other.logged("added a rule", 1).await;
    let all = [1, 2, 3, 4, 5, 6].map(|number| format!("203.0.113.{number}"));
    let all = all.each_ref().map(String::as_str);
    for address in [UNWELCOME].iter().chain(&all) {
        server.run(&["block", address]);
    }
    zone.comes_to_hold(&all).await;
    assert!(server.log().contains("validation_error") && !server.log().contains(UNWELCOME));

    // Editing a rule takes it over.
    let notes = format!("{}; keep", zone.rules.lock()[3]["notes"].as_str().unwrap());
    zone.rules.lock()[3]["notes"] = notes.into();
    zone.rules.lock()[4]["mode"] = "challenge".into();
    for address in all {
        server.run(&["unblock", address]);
    }
    zone.comes_to_hold(&all[..5]).await;
    assert_eq!(zone.calls("DELETE"), 1);
}

#[tokio::test]
async fn a_block_outlasts_errors_silence_and_a_kill_and_is_lifted_after_a_restart() {
    let zone = Zone::start(&[429, 502, 200, 403, 200, 0, 200, 0]).await;
    let lists = "[lists]\nblock = [{ value = '203.0.113.1', until = 2099-01-01 }, '203.0.113.2']";
    let mut server = mirroring(&zone, &format!("timeout = '2s'\n{lists}"));
    server.logged("answered 429", 1).await;
    server.advance(299);
    stays_at(&zone, 1).await;
    for cause in ["answered 502", "may edit its Firewall Services", "no answer within"] {
        server.advance(300);
        server.logged(cause, 1).await;
    }
    server.advance(300);
    zone.api.received(8).await;
    server.kill();
    assert_eq!(zone.values(), ["203.0.113.1", "203.0.113.2"]);

    // It never heard that either rule was made.
    server.advance(100 * 365 * 86_400);
    server.launch();
    zone.comes_to_hold(&["203.0.113.2"]).await;
    assert_eq!(zone.calls("POST"), 3);
    assert!(!server.all_that_is_kept().contains(TOKEN));
}

#[tokio::test]
async fn a_long_list_is_paced_capped_and_can_be_withdrawn() {
    let zone = Zone::start(&[]).await;
    let blocks: Vec<_> = (1..=130).map(|number| format!("203.0.113.{number}")).collect();
    let config =
        |most| format!("{FORM}{}max_rules = {most}\n[lists]\nblock = {blocks:?}", zone.config());
    let mut server = Server::start(&config(120));
    zone.api.received(100).await;
    server.restart();
    server.run(&["block", "203.0.113.200"]);
    stays_at(&zone, 100).await;
    server.advance(61);
    eventually("all rules", || (zone.values().len() == 120).then_some(())).await;

    server.write_config(&config(0));
    server.restart();
    eventually("no rules", || {
        server.advance(5);
        zone.values().is_empty().then_some(())
    })
    .await;
    assert_eq!((zone.calls("POST"), zone.calls("DELETE")), (120, 120));
}

#[tokio::test]
async fn two_nodes_on_one_store_share_their_rules() {
    let zone = Zone::start(&[]).await;
    let config = format!("{FORM}{}", zone.config());
    let (mut first, mut second) =
        (Server::start_on(None, &config), Server::unstarted_on(None, &[]));
    let data = first.path("formgate-data");
    // Only the lock keeps a second server off the database.
    std::fs::remove_file(data.join("server.lock")).unwrap();
    second.write_config(&format!("[server]\ndata_dir = {data:?}\n{config}"));
    first.run(&["block", "203.0.113.1"]);
    first.logged("added a rule", 1).await;
    second.launch();
    first.run(&["block", "203.0.113.2"]);
    zone.comes_to_hold(&["203.0.113.1", "203.0.113.2"]).await;
    first.kill();
    second.run(&["unblock", "203.0.113.1"]);
    zone.comes_to_hold(&["203.0.113.2"]).await;
    assert!(zone.calls("DELETE") == 1 && !(first.log() + &second.log()).contains("WARN"));
}

#[tokio::test]
async fn a_rule_that_another_node_made_first_is_lifted_at_once() {
    let zone = Zone::start(&[]).await;
    // It is not in our listing yet when we try to add it.
    zone.add("block", "203.0.113.1", "");
    let server = mirroring(&zone, "");
    server.run(&["block", "203.0.113.1"]);
    server.run(&["block", "203.0.113.2"]);
    server.logged("added a rule", 1).await;
    let notes = zone.rules.lock()[1]["notes"].clone();
    zone.rules.lock()[0]["notes"] = notes;
    server.run(&["unblock", "203.0.113.1"]);
    zone.comes_to_hold(&["203.0.113.2"]).await;
}

#[tokio::test]
async fn the_operator_hears_of_a_lasting_failure() {
    let (zone, hook) = (Zone::start(&[403, 403]).await, Mock::accepting().await);
    let target = format!("[targets.hook]\nkind = 'webhook'\nurl = '{}'\nalerts = true", hook.url);
    let server = mirroring(&zone, &target);
    server.logged("answered 403", 1).await;
    let overview = Session::of(&server, "anna").await.get("").await.text;
    assert!(overview.contains("cloudflare (blocks)") && overview.contains("answered 403"));
    server.advance(900);
    let alert = hook.received(1).await[0].json().to_string();
    assert!(alert.contains("at Cloudflare: answered 403") && !alert.contains(TOKEN), "{alert}");
}

#[tokio::test]
async fn the_doctor_reads_the_rules_and_names_mistakes() {
    let (zone, server) = (Zone::start(&[]).await, Server::unstarted(&[]));
    let config = format!("{FORM}{}[lists]\nblock = ['203.0.113.1', '192.0.2.0/25']", zone.config());
    server.write_config(&config);
    let (is_sound, report) = server.examine(&[]).await;
    assert!(is_sound && report.contains("ok    cloudflare"), "{report}");
    assert!(report.contains("the size of 192.0.2.0/25") && zone.values().is_empty(), "{report}");
    for (wrong, advice) in [(TOKEN, "MEND  cloudflare: answered 403"), (ZONE, "32 hex digits")] {
        server.write_config(&config.replace(wrong, "hunter3"));
        let (is_sound, report) = server.examine(&[]).await;
        assert!(!is_sound && report.contains(advice) && !report.contains("hunter3"), "{report}");
    }
}
