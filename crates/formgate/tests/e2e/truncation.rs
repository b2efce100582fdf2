//! `truncate_addresses`

use crate::support::*;

#[tokio::test]
async fn only_the_start_of_an_address_is_stored_while_the_whole_is_judged() {
    let server = Server::start(
        "[privacy]\ntruncate_addresses = true\n[visitor_counters.site]\n\
         [lists]\nblock = ['203.0.113.99', '2001:db8:1:99::/64']\n\
         [forms.contact]\ntoken = 'optional'\nlimits = [{ key = 'ip', max = 1, per = '1h' }]\n\
         [forms.watched]\nmode = 'observe'",
    );
    let cases = [
        ("203.0.113.77", 200),
        ("203.0.113.77", 429),
        ("203.0.113.78", 200),
        ("2001:db8:1:77::5", 200),
        ("203.0.113.99", 403),
        ("2001:db8:1:99::5", 403),
    ];
    for (number, (address, status)) in cases.into_iter().enumerate() {
        assert_eq!(server.post(&enquiry(number)).by(address).await.status, status, "{address}");
    }
    let watched = server.request(reqwest::Method::POST, "/f/watched").json(&enquiry(9));
    watched.by("203.0.113.99").header("idempotency-key", "1").await;
    server.get("/count/site?action=getVisitorId&fp=abc").by("203.0.113.99").await;
    eventually("the log", || (server.rows_in("visitor_log") == 1).then_some(())).await;

    let (records, kept) = (server.records(), server.all_that_is_kept());
    assert!(records[0]["ip"] == "203.0.113.0" && records[0]["ip_truncated"] == true);
    assert_eq!(records[3]["ip"], "2001:db8:1::");
    assert_eq!(records[4]["signals"][0]["detail"], "ip:203.0.113.0/24");
    for whole in ["113.77", "113.78", "113.99", "db8:1:77", "db8:1:99"] {
        assert!(!kept.contains(whole), "{whole}");
    }

    // One address does not stand for its neighbours.
    for (name, erased) in [("203.0.113.77", 0), ("203.0.113.0", 0), ("203.0.113.0/24", 5)] {
        assert!(server.run(&["erase", name]).contains(&format!("records {erased},")), "{name}");
    }
}
