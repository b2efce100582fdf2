//! Accuracy on public data, found through `FORMGATE_DATA`. `--nocapture` shows the figures.

use std::path::{Path, PathBuf};
use std::{env, fs};

use formgate_core::{Policy, Submission};
use serde_json::Value;

use crate::{has, judge_field};

fn data(name: &str) -> Option<PathBuf> {
    let folder = env::var_os("FORMGATE_DATA");
    if folder.is_none() {
        eprintln!("skipped: FORMGATE_DATA is not set, so there is no {name}");
    }
    Some(PathBuf::from(folder?).join(name))
}

fn rows(file: &Path) -> Vec<Value> {
    let lines = fs::read_to_string(file).unwrap();
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn text<'a>(row: &'a Value, key: &str) -> &'a str {
    row[key].as_str().unwrap()
}

fn labelled<'a>(rows: &'a [Value], label: &str) -> Vec<&'a Value> {
    rows.iter().filter(|row| row["label"] == label).collect()
}

/// Asserts that `holds` is true of at most `percent` of the rows.
#[track_caller]
fn at_most(percent: f64, what: &str, rows: Vec<&Value>, holds: impl Fn(&Value) -> bool) {
    let hits: Vec<_> = rows.iter().filter(|row| holds(row)).map(|row| row.to_string()).collect();
    let share = 100.0 * hits.len() as f64 / rows.len() as f64;
    println!("{what}: {} of {} ({share:.2}%)", hits.len(), rows.len());
    assert!(share <= percent, "{what}:\n{}", hits[..hits.len().min(40)].join("\n"));
}

#[test]
fn bots_are_told_from_browsers() {
    let Some(rows) = data("agents.jsonl").map(|file| rows(&file)) else { return };
    let policy = Policy::default();
    let is_bot = |row: &Value| {
        let post = Submission::default().with_header("user-agent", text(row, "ua"));
        has(&policy.judge(&post), "agent.bot")
    };
    at_most(10.0, "bots missed", labelled(&rows, "bot"), |row| !is_bot(row));
    at_most(0.3, "browsers taken for bots", labelled(&rows, "browser"), is_bot);
}

#[test]
fn address_syntax_agrees_with_the_references() {
    let Some(rows) = data("emails.jsonl").map(|file| rows(&file)) else { return };
    at_most(0.0, "addresses misjudged", rows.iter().collect(), |row| {
        row["valid"] != judge_field("email", text(row, "email")).errors.is_empty()
    });
}

#[test]
fn throw_away_domains_are_told_from_providers() {
    let Some(rows) = data("domains.jsonl").map(|file| rows(&file)) else { return };
    let raises = |row: &Value, prefix| {
        has(&judge_field("email", &format!("anna@{}", text(row, "domain"))), prefix)
    };
    at_most(55.0, "throw-away domains missed", labelled(&rows, "disposable"), |row| {
        !raises(row, "email.disposable")
    });
    at_most(0.5, "providers flagged", labelled(&rows, "good"), |row| raises(row, "email."));
}

#[test]
fn phone_numbers_get_their_e164_form_and_type() {
    let Some(rows) = data("phones.jsonl").map(|file| rows(&file)) else { return };
    at_most(0.0, "numbers misread", rows.iter().collect(), |row| {
        let mut policy = Policy::default();
        policy.rules.region = Some(text(row, "region").to_owned());
        let post = Submission::default().with_field("phone", text(row, "input"));
        let sender = policy.rules.inspect(&post).sender;
        let kind = sender.phone_facts.map(|facts| format!("{:?}", facts.kind).to_lowercase());
        // The library's numbering plan for Botswana has this range as mobile, the data's as VoIP.
        let is_disputed = row["e164"] == "+26779101234";
        sender.phone.as_deref() != row["e164"].as_str()
            || (kind != Some(text(row, "type").replace('_', "")) && !is_disputed)
    });
}

#[test]
fn real_names_raise_nothing() {
    let Some(rows) = data("names.jsonl").map(|file| rows(&file)) else { return };
    at_most(0.1, "names flagged", rows.iter().collect(), |row| {
        !judge_field("name", text(row, "name")).signals.is_empty()
    });
}

#[test]
fn real_messages_pass_the_keywords() {
    let Some(folder) = data("text/train") else { return };
    let files = fs::read_dir(folder).unwrap();
    let rows: Vec<_> = files.flat_map(|file| rows(&file.unwrap().path())).collect();
    let ham = || labelled(&rows, "ham");
    let judge = |row: &Value| judge_field("message", text(&row["fields"], "message"));
    at_most(0.01, "ham with a strong keyword", ham(), |row| has(&judge(row), "keywords.strong"));
    at_most(0.1, "ham with any keyword", ham(), |row| has(&judge(row), "keywords."));
    at_most(0.05, "ham held or refused", ham(), |row| judge(row).score > 40);
}
