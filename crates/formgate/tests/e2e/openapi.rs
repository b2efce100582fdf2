//! `/openapi.json`, and what schemathesis makes of it.

use std::process::Command;

use reqwest::Method;

use crate::support::*;

const CONFIG: &str = "admin_keys = ['test-key']\nceiling.max = 1000000\n\
    [forms.contact]\ntoken = 'optional'\nlimits = []\n[visitor_counters.site]\n[akismet]\nform = 'contact'\n\
    [limiters.login]\nlimits = [{key = 'ip', max = 5, per = '15m'}]\n";

#[tokio::test]
async fn every_described_route_exists_and_its_errors_are_problems() {
    let server = Server::start(CONFIG);
    let api = server.get("/openapi.json").await.json();
    assert!(api["components"]["schemas"]["Verdict"]["properties"]["decision"].is_object());
    for (path, operations) in api["paths"].as_object().unwrap() {
        let path = path
            .replace("{form}", "contact")
            .replace("{action}", "hit")
            .replace("{call}", "verify-key");
        for (method, operation) in operations.as_object().unwrap() {
            let method: Method = method.to_uppercase().parse().unwrap();
            let reply = server.request(method, &path).await;
            assert!(!reply.text.contains("no such route") && reply.status != 405, "{path}");
            if operation["security"].is_array() {
                let answer = (reply.status, reply.header("content-type"));
                assert_eq!(answer, (401, "application/problem+json"), "{path}");
            }
        }
    }
    let garbled = server.get("/count/%ff").await;
    assert_eq!((garbled.status, garbled.header("content-type")), (400, "application/problem+json"));
}

#[test]
fn schemathesis_finds_no_server_error_and_no_undescribed_answer() {
    let server = Server::start(CONFIG);
    let checks = "not_a_server_error,content_type_conformance,response_schema_conformance";
    let run = Command::new("schemathesis")
        .args(["run", &format!("{}/openapi.json", server.url), "--checks", checks])
        .args(["--header", "Authorization: Bearer test-key", "--seed", "1", "--max-examples", "25"])
        .args(["--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"])
        .args(["--request-timeout", "60"])
        .current_dir(server.dir.path())
        .output();
    let Ok(run) = run else { return skip("schemathesis") };
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stdout));
    let erased = server.rows_in("operator_actions WHERE action = 'erase'");
    assert!(server.rows_in("records") + erased > 20 && !server.log().contains("panicked"));
}
