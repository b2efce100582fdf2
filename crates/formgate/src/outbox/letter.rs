//! A submission in words, for the person who reads the inbox.

use std::fmt::Write as _;

use formgate_core::Decision;
use formgate_core::internal::Language;
use minijinja::{Value, context};

use crate::clock::readable;
use crate::config::targets::{Smtp, Template};
use crate::input::{NEXT_FIELD, SUBJECT_FIELD};
use crate::store::Record;

const MAX_LINE_CHARS: usize = 80;
const MAX_SUBJECT_CHARS: usize = 200;

pub(super) struct Letter {
    pub(super) subject: String,
    pub(super) body: String,
}

struct Words {
    new_message: &'static str,
    from: &'static str,
    suspect_mark: &'static str,
    suspect_note: &'static str,
    score: &'static str,
}

const ENGLISH: Words = Words {
    new_message: "New message",
    from: "from",
    suspect_mark: "[Suspect] ",
    suspect_note: "This message may be spam. The reasons are at the end.",
    score: "score",
};

const GERMAN: Words = Words {
    new_message: "Neue Nachricht",
    from: "von",
    suspect_mark: "[Verdächtig] ",
    suspect_note: "Diese Nachricht könnte Spam sein. Die Gründe stehen am Ende.",
    score: "Punkte",
};

impl Letter {
    /// No template can hide that a message is doubtful, or why.
    pub(super) fn about(record: &Record, language: Language, templates: Option<&Smtp>) -> Self {
        let words = match language {
            Language::En => &ENGLISH,
            Language::De => &GERMAN,
        };
        let is_suspect = record.decision != Decision::Allow && record.released.is_none();
        let subject = (render(templates.and_then(|mail| mail.subject.as_ref()), record))
            .map_or_else(|| usual_subject(record, words), |subject| as_subject(&subject));
        let body = match render(templates.and_then(|mail| mail.body.as_ref()), record) {
            Some(body) if is_suspect => body + "\n" + &verdict(record, words),
            Some(body) => body,
            None => all_fields(record) + &verdict(record, words),
        };
        if !is_suspect {
            return Self { subject, body };
        }
        Self {
            subject: format!("{}{subject}", words.suspect_mark),
            body: format!("{}\n\n{body}", words.suspect_note),
        }
    }
}

/// A template that fails on what a visitor sent, or comes out empty, must not lose the message.
fn render(template: Option<&Template>, record: &Record) -> Option<String> {
    let rendered = template?.render(&template_values(record)).inspect_err(|error| {
        tracing::warn!(id = record.id, error, "a template failed; the usual text takes its place");
    });
    rendered.ok().filter(|text| !text.trim().is_empty())
}

/// See [`Template::OF_RECORD`].
fn template_values(record: &Record) -> Value {
    let short = |text: &Option<String>| text.as_deref().map(one_line).unwrap_or_default();
    let fields = record.fields.grouped().into_iter();
    let fields =
        fields.map(|(name, values)| (one_line(name), lines(&values.join(", ")).join("\n")));
    let signals = record.signals.iter().map(|signal| {
        context!(code => signal.code.as_str(), points => signal.points, detail => short(&signal.detail))
    });
    context!(
        form => &record.form,
        id => &record.id,
        time => readable(record.time),
        decision => record.decision.as_str(),
        score => record.score,
        signals => signals.collect::<Value>(),
        ip => record.ip.map(|ip| ip.to_string()).unwrap_or_default(),
        name => short(&record.context.sender_name),
        email => record.context.reply_to.as_deref().unwrap_or_default(),
        fields => Value::from_pairs(fields),
        all_fields => all_fields(record),
    )
}

fn usual_subject(record: &Record, words: &Words) -> String {
    let asked = record.fields.0.iter().find(|field| field.name == SUBJECT_FIELD);
    let asked = asked.map(|field| one_line(&field.value)).filter(|asked| !asked.is_empty());
    asked.unwrap_or_else(|| {
        let sender = record.context.sender_name.as_ref().or(record.context.reply_to.as_ref());
        let from = sender.map(|sender| format!(" {} {}", words.from, one_line(sender)));
        format!("{}{} ({})", words.new_message, from.unwrap_or_default(), record.form)
    })
}

fn verdict(record: &Record, words: &Words) -> String {
    let address = record.ip.map(|ip| format!(", {ip}")).unwrap_or_default();
    let mut text = format!("\n----\n{}, {}{address}\n", record.form, readable(record.time));
    let _ =
        writeln!(text, "{}, {} {}, id {}", record.decision, words.score, record.score, record.id);
    for signal in &record.signals {
        let detail = signal.detail.as_deref().map(one_line).unwrap_or_default();
        let _ = writeln!(text, "{:+4} {} {detail}", signal.points, signal.code);
    }
    text
}

/// A long value is indented, so that no line of it can pass for a field or for the verdict.
fn all_fields(record: &Record) -> String {
    let mut text = String::new();
    for (name, values) in
        record.fields.grouped().into_iter().filter(|(name, _)| *name != NEXT_FIELD)
    {
        let value = values.join(", ");
        let name = one_line(name);
        if value.contains(char::is_control) || value.chars().count() > MAX_LINE_CHARS {
            let _ = writeln!(text, "\n{name}:\n  {}\n", lines(&value).join("\n  "));
        } else {
            let _ = writeln!(text, "{name}: {value}");
        }
    }
    text
}

/// With tabs as their only control characters.
fn lines(text: &str) -> Vec<String> {
    let clean = |line: &str| line.replace(|c: char| c.is_control() && c != '\t', " ");
    text.replace("\r\n", "\n").split(['\n', '\r']).map(clean).collect()
}

pub(super) fn one_line(text: &str) -> String {
    flattened(text, MAX_LINE_CHARS)
}

pub(super) fn as_subject(text: &str) -> String {
    flattened(text, MAX_SUBJECT_CHARS)
}

/// Makes a visitor's text fit for a header: short, and without line breaks or direction
/// overrides. Mail programs would decode `=?…?=` into whatever it spells, so that is broken up.
pub(super) fn flattened(text: &str, most_chars: usize) -> String {
    let is_gap =
        |c: char| c.is_whitespace() || c.is_control() || matches!(c, '\u{202a}'..='\u{202e}');
    let words: Vec<_> = text.split(is_gap).filter(|word| !word.is_empty()).collect();
    words.join(" ").replace("=?", "= ?").chars().take(most_chars).collect()
}
