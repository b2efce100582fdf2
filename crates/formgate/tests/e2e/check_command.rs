//! `formgate check`, run as a user runs it.

use std::fs;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

const CONFIG: &str = "[forms.contact]\n[forms.signup.fields]\nemail = { required = true }\n";

/// Runs the command with `rows` both as the file `rows` and as standard input.
fn check(rows: &[u8], arguments: &[&str], stdout: Stdio) -> Output {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("formgate.toml"), CONFIG).unwrap();
    fs::write(dir.path().join("rows"), rows).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_formgate"))
        .current_dir(&dir)
        .args(["check", "--config", "formgate.toml"])
        .args(arguments)
        .stdin(fs::File::open(dir.path().join("rows")).unwrap())
        .stdout(stdout)
        .output()
        .unwrap();
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 2, "nothing is stored");
    output
}

fn decisions(output: &Output) -> Vec<Value> {
    let lines = str::from_utf8(&output.stdout).unwrap().lines();
    lines.map(|line| serde_json::from_str::<Value>(line).unwrap()["decision"].take()).collect()
}

#[test]
fn a_spreadsheet_is_judged_in_order() {
    let rows = b"Anfragen;\r\nName;Email\r\nJ\xFCrgen;j@example.org\r\n;\r\nEva;\r\n";
    let output = check(rows, &["--form", "signup", "rows"], Stdio::piped());
    assert_eq!(decisions(&output), ["allow", "invalid"]);
    assert!(output.status.success());
}

#[test]
fn bad_rows_are_named_and_the_others_judged() {
    let rows = br#"{"form": "contact", "fields": {"message": "Danke!"}}
{"fields":
{"form": "contcat", "fields": {}}
{"form": "signup", "fields": {"message": "Danke!"}}"#;
    let output = check(rows, &["-"], Stdio::piped());
    assert_eq!(decisions(&output), ["allow", "invalid"]);
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(errors.contains("line 2: the JSON is broken"), "{errors}");
    assert!(errors.contains("line 3: there is no form \"contcat\""), "{errors}");
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = check(b"message\nDanke!\n", &["--form", "contact", "rows"], writer.into());
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
}
