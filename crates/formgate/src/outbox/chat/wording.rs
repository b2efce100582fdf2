//! Chat messages as plain text.

use std::collections::{BTreeMap, BTreeSet};

use formgate_core::internal::Language;

use crate::clock::readable;
use crate::outbox::letter::{Letter, one_line};
use crate::store::Record;

/// How many of each sort a summary names.
const NAMED: usize = 5;

pub(super) struct Message {
    /// Holds no visitor's text.
    pub(super) headline: String,
    pub(super) text: String,
}

impl Message {
    fn new(headline: String, lines: &[String]) -> Self {
        Self { text: format!("{headline}\n{}", lines.join("\n")), headline }
    }
}

fn pick(language: Language, english: &'static str, german: &'static str) -> &'static str {
    match language {
        Language::En => english,
        Language::De => german,
    }
}

pub(super) fn submission(record: &Record, language: Language) -> Message {
    let Letter { subject, body } = Letter::about(record, language, None);
    let headline = format!("{} ({})", pick(language, "New message", "Neue Nachricht"), record.form);
    Message { headline, text: format!("{subject}\n\n{}", body.trim_end()) }
}

/// Why one post was held or refused. Its fields stay out of the channel.
pub(super) fn alert(record: &Record, language: Language) -> Message {
    let what = pick(language, "Post stopped", "Einsendung gestoppt");
    let headline = format!("{what}: {} ({})", record.decision, record.form);
    let score = pick(language, "score", "Punkte");
    let mut lines =
        vec![format!("{}, {score} {}, id {}", readable(record.time), record.score, record.id)];
    let sender =
        record.ip.map(|ip| format!("{ip} {}", one_line(&record.context.place.to_string())));
    lines.extend(sender.map(|sender| sender.trim_end().to_owned()));
    lines.extend(record.signals.iter().map(|signal| {
        let detail = signal.detail.as_deref().map(one_line).unwrap_or_default();
        format!("{:+} {} {detail}", signal.points, signal.code).trim_end().to_owned()
    }));
    Message::new(headline, &lines)
}

pub(super) fn summary(records: &[&Record], language: Language) -> Message {
    let posts: u64 = records.iter().map(|record| record.count).sum();
    let headline = format!("{posts} {}", pick(language, "posts stopped", "Einsendungen gestoppt"));
    let first = records.iter().map(|record| record.time).min().unwrap_or_default();
    let last = records.iter().map(|record| record.last_time).max().unwrap_or_default();
    let line = |english, german, keys: fn(&Record) -> BTreeSet<String>| {
        format!("{}: {}", pick(language, english, german), commonest(records, keys, language))
    };
    let lines = [
        format!("{} – {}", readable(first), readable(last)),
        line("Decisions", "Entscheidungen", |record| [record.decision.to_string()].into()),
        line("Forms", "Formulare", |record| [record.form.clone()].into()),
        line("Addresses", "Adressen", |record| record.ip.iter().map(|ip| ip.to_string()).collect()),
        line("Signals", "Signale", |record| {
            record.signals.iter().map(|signal| signal.code.clone()).collect()
        }),
    ];
    Message::new(headline, &lines)
}

/// What the gate has to tell the operator.
pub(super) fn notices(texts: &[&str], language: Language) -> Message {
    let mut lines: Vec<_> = texts.iter().take(NAMED).map(|&text| text.to_owned()).collect();
    lines.extend(rest(texts.len(), language));
    Message::new(pick(language, "Alert from formgate", "Hinweis von formgate").into(), &lines)
}

fn commonest(
    records: &[&Record],
    keys: fn(&Record) -> BTreeSet<String>,
    language: Language,
) -> String {
    let mut counts = BTreeMap::<String, u64>::new();
    for record in records {
        for key in keys(record) {
            *counts.entry(key).or_default() += record.count;
        }
    }
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let named = counts.iter().take(NAMED).map(|(key, count)| format!("{key} ({count})"));
    named.chain(rest(counts.len(), language)).collect::<Vec<_>>().join(", ")
}

fn rest(all: usize, language: Language) -> Option<String> {
    let (and, more) = (pick(language, "and", "und"), pick(language, "more", "weitere"));
    (all > NAMED).then(|| format!("{and} {} {more}", all - NAMED))
}
