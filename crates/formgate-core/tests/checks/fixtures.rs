//! Runs `fixtures/*.toml`. Each table is one post, with the exact set of signals that it raises.

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use formgate_core::internal::{Action, FieldKind, FieldRule, Keywords, Language, Signal};
use formgate_core::{Decision, Policy, Submission};
use serde::Deserialize;

type Map<T> = BTreeMap<String, T>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    language: Option<Language>,
    region: Option<String>,
    call_regions: Option<Vec<String>>,
    honeypots: Vec<String>,
    keywords: Vec<String>,
    rules: Map<Rule>,
    /// The text model is off unless asked for, so that retraining it leaves other fixtures alone.
    model: bool,

    /// A list repeats the field.
    fields: Map<toml::Value>,
    /// Stands for a User-Agent with an Accept header.
    agent: Option<String>,
    headers: Map<String>,
    first_hand: bool,
    ms_since_last_post: Option<u64>,

    signals: Vec<String>,
    /// `allow` unless stated.
    decision: Option<Decision>,
    hints: Map<String>,
    values: Option<Map<String>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Rule {
    kind: Option<FieldKind>,
    required: bool,
    min: Option<usize>,
    max: Option<usize>,
}

impl Case {
    fn policy(&self) -> Policy {
        let mut policy = Policy::default();
        policy.rules.language = self.language;
        policy.rules.region = self.region.clone();
        policy.rules.call_regions = self.call_regions.clone();
        policy.rules.honeypots = self.honeypots.clone();
        policy.rules.keywords = Keywords::new(&self.keywords).unwrap();
        for (name, &Rule { kind, required, min, max }) in &self.rules {
            policy.rules.fields.push(FieldRule { name: name.clone(), kind, required, min, max });
        }
        if !self.model {
            policy.rules.actions.insert(Signal::TextModel, Action::Off);
        }
        policy
    }

    fn submission(&self) -> Submission {
        let mut post = Submission::default();
        if self.fields.is_empty() {
            post = post.with_field("message", "Danke!");
        }
        for (name, value) in &self.fields {
            for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
                post = post.with_field(name, value.as_str().unwrap());
            }
        }
        if let Some(agent) = &self.agent {
            post = post.with_header("User-Agent", agent).with_header("Accept", "*/*");
        }
        self.headers.iter().for_each(|(name, value)| post.headers.insert(name, value));
        post.headers.first_hand = self.first_hand;
        post.since_last_post = self.ms_since_last_post.map(Duration::from_millis);
        post
    }
}

fn cases() -> Vec<(String, Case)> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/checks/fixtures");
    let read = |file: fs::DirEntry| fs::read_to_string(file.path()).unwrap();
    let files = fs::read_dir(folder).unwrap().map(|file| read(file.unwrap()));
    files.flat_map(|text| toml::from_str::<Map<Case>>(&text).unwrap()).collect()
}

#[test]
fn each_fixture_raises_exactly_its_signals() {
    let mut failures = Vec::new();
    for (title, mut case) in cases() {
        let verdict = case.policy().judge(&case.submission());
        let mut signals: Vec<_> = verdict.signals.iter().map(|s| s.code.clone()).collect();
        signals.sort();
        case.signals.sort();
        if signals != case.signals
            || verdict.decision != case.decision.unwrap_or(Decision::Allow)
            || verdict.hints != case.hints
            || case.values.is_some_and(|values| values != verdict.values)
        {
            failures.push(format!("{title}: {verdict:?}"));
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn every_signal_of_a_checked_group_has_a_fixture() {
    let shown: Vec<_> = cases().into_iter().flat_map(|(_, case)| case.signals).collect();
    let is_shown = |signal: &Signal| shown.iter().any(|code| code == signal.code());
    let groups: Vec<_> = Signal::ALL.iter().filter(|s| is_shown(s)).map(|s| s.group()).collect();
    assert!(groups.contains(&"honeypot"));
    let looked_up = [Signal::EmailNoMail, Signal::EmailUnverified];
    for signal in Signal::ALL.iter().filter(|signal| groups.contains(&signal.group())) {
        assert!(is_shown(signal) || looked_up.contains(signal), "{} has no fixture", signal.code());
    }
}
