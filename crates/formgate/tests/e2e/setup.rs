//! `formgate init`, completions, and mistakes in a config.

use crate::support::*;

/// A config with the settings that were commented out.
pub(crate) fn uncommented(config: &str) -> String {
    let is_setting = |line: &&str| line.starts_with('[') || line.split(' ').nth(1) == Some("=");
    let lines =
        config.lines().map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line));
    lines.collect::<Vec<_>>().join("\n")
}

#[tokio::test]
async fn init_writes_a_working_config_with_fresh_secrets() {
    let mut server = Server::unstarted(&[("SMTP_PASSWORD", "x")]);
    server.run(&["init"]);
    let config = std::fs::read_to_string(server.path("formgate.toml")).unwrap();
    assert_ne!(config, server.run(&["init", "-"]));
    assert!(server.try_run(&["init"]).unwrap_err().contains("exists already"));

    // Every line that is commented out works too.
    server.write_config(&uncommented(&config));
    server.launch();
    assert_eq!(server.get("/healthz").await.status, 200);
}

#[test]
fn all_mistakes_come_at_once_with_line_cause_and_advice() {
    let lines = [
        ("\u{feff}[server]", ""),
        ("lissen = '127.0.0.1:1'", "did you mean `listen`?"),
        ("api_keys = ['${NOT_SET_ANYWHERE}']", "NOT_SET_ANYWHERE is not set"),
        ("trusted_proxies = ['nginx']", "\"private\" or \"cloudflare\""),
        ("max_fields = '9'", "whole number"),
        ("[forms.contact]", ""),
        ("if_set = '${HOME}'", "a variable's bare name"),
        ("on_spam = 'drop'", "`silent`, `reject`, `invalid`"),
        ("deliver = ['inbx']", "did you mean `inbox`?"),
        ("origins = ['https://example.org/kontakt']", "write https://example.org"),
        ("limits = [{ key = 'ip', max = 5, per = '10 Minuten' }]", "like 30s, 10m"),
        ("weights = { 'links.presnt' = 5 }", "did you mean `links.present`?"),
        ("messages = { sucess = 'x' }", "did you mean `success`?"),
        ("region = 'Germany'", "like DE"),
        ("[targets.inbox]", "targets.inbox.from: is missing"),
        ("kind = 'smtp'", ""),
        ("url = 'http://me:hunter2@example.org'", "like smtp://"),
        ("to = ['office']", "office@example.org"),
    ];
    let server = Server::unstarted(&[]);
    server.write_config(&lines.map(|(line, _)| line).join("\r\n"));
    let report = server.try_run(&["serve"]).unwrap_err();
    for (index, (_, advice)) in lines.iter().enumerate() {
        let told = report.lines().find(|line| line.starts_with(&format!("  line {}:", index + 1)));
        assert!(
            told.map_or(advice.is_empty(), |told| !advice.is_empty() && told.contains(advice)),
            "{advice}: {report}"
        );
    }
    assert!(!report.contains("hunter2"));
}

#[test]
fn broken_toml_is_reported_by_line() {
    let server = Server::unstarted(&[]);
    server.write_config("[server]\nlisten = \"127.0.0.1:1\n\n[forms.contact\n");
    let report = server.try_run(&["serve"]).unwrap_err();
    assert!(report.contains("line 2:") && report.contains("line 4:"), "{report}");
}

#[test]
fn nodes_of_a_cluster_need_a_secret() {
    for line in ["redis = 'redis://127.0.0.1:1'", "postgres = 'postgres://127.0.0.1:1/formgate'"] {
        let server = Server::unstarted(&[]);
        server.write_config(&format!("[forms.contact]\n[cluster]\n{line}"));
        let report = server.try_run(&["serve"]).unwrap_err();
        assert!(
            report.contains("line 3: cluster.") && report.contains("needs `secret`"),
            "{report}"
        );
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = Server::unstarted(&[]).run(&["completions", "bash"]);
    let complete = |before: &str, typed: &str| {
        let call = format!(
            "{script}\nCOMP_WORDS=({before} {typed}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))\n\
             _formgate formgate {typed} \"${{COMP_WORDS[COMP_CWORD - 1]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        let output = std::process::Command::new("bash").args(["-c", &call]).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(complete("formgate", "doc"), "doctor\n");
    assert_eq!(complete("formgate serve", "--lis"), "--listen\n");
}
