//! `formgate doctor`

use axum::Json;
use axum::http::StatusCode;
use serde_json::json;

use crate::support::*;

async fn doctor(config: &str, args: &[&str]) -> (bool, String, Server) {
    let server = Server::unstarted(&[]);
    server.write_config(config);
    let (has_passed, report) = server.examine(args).await;
    (has_passed, report, server)
}

#[tokio::test]
async fn a_sound_setup_passes_without_side_effects() {
    let Some(smtp) = Smtp::start(&["--login", "me:right"]) else { return };
    let Some(dns) = Dnsmasq::start(&["mx-host=gmail.com,mx.test,10"]) else { return };
    let (hook, llm) = (Mock::accepting().await, Mock::accepting().await);
    let config = format!(
        "[forms.contact]\ndeliver = ['inbox', 'hook']\n[forms.idle]
        [lookups]\ndns.servers = ['{}']\nllm = {{ base_url = '{}', model = 'm' }}
        [targets]\nhook = {{ kind = 'webhook', url = '{}' }}
        inbox = {{ kind = 'smtp', url = 'smtp://me:right@127.0.0.1:{}', from = 'a@example.org', to = 'b@example.org' }}",
        dns.address, llm.url, hook.url, smtp.port
    );
    let (is_sound, report, server) = doctor(&config, &[]).await;
    assert!(is_sound && !report.contains("MEND"), "{report}");
    for line in [
        "ok    target inbox: connected and logged in",
        "ok    look-up dns",
        "ok    look-up llm",
        "form idle delivers nowhere",
        "trusted_proxies",
    ] {
        assert!(report.contains(line), "{line} in {report}");
    }
    assert!(hook.seen().iter().chain(&llm.seen()).all(|seen| seen.method != "POST"));
    assert!(!server.path("formgate-data").exists());

    assert!(doctor(&config, &["--send-test", "inbox"]).await.0);
    let mails = smtp.received(1).await;
    assert!(mails.len() == 1 && mails[0]["body"].as_str().unwrap().contains("This is a test"));
    assert!(doctor(&config, &["--send-test", "inbx"]).await.1.contains("mean `inbox`"));
}

#[tokio::test]
async fn each_fault_is_named() {
    let Some(smtp) = Smtp::start(&["--login", "me:right"]) else { return };
    let refusing = Mock::start(|_| async {
        (
            StatusCode::UNAUTHORIZED,
            Json(json!({"success": false, "error-codes": ["invalid-input-secret"]})),
        )
    })
    .await;
    let config = format!(
        "[forms.contact]\ncaptcha = {{ kind = 'turnstile', secret = 'hunter2', base_url = '{0}' }}
        [lookups]\nllm = {{ base_url = '{0}', model = 'm', api_key = 'hunter2' }}\nkeywords.from = 'missing.txt'
        [targets]\nhook = {{ kind = 'webhook', url = '{0}/hunter2' }}
        inbox = {{ kind = 'smtp', url = 'smtp://me:hunter2@127.0.0.1:{1}', from = 'a@example.org', to = 'b@example.org' }}",
        refusing.url, smtp.port
    );
    let (is_sound, report, _) = doctor(&config, &[]).await;
    for line in [
        "MEND  target inbox",
        "MEND  look-up turnstile (contact)",
        "invalid-input-secret",
        "MEND  look-up llm",
        "MEND  look-up keywords",
    ] {
        assert!(report.contains(line), "{line} in {report}");
    }
    let (was_sent, refusal, _) = doctor(&config, &["--send-test", "hook"]).await;
    assert!(
        !is_sound
            && !was_sent
            && refusal.contains("401")
            && !(report + &refusal).contains("hunter2")
    );
}
