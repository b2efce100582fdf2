//! A submission in words, for the person who reads the inbox.

use std::fmt::Write as _;

use formgate_core::Decision;
use formgate_core::internal::Language;

use crate::clock::readable;
use crate::input::{NEXT_FIELD, SUBJECT_FIELD};
use crate::store::Record;

const MAX_LINE_CHARS: usize = 80;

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
    pub(super) fn about(record: &Record, language: Language) -> Self {
        let words = match language {
            Language::En => &ENGLISH,
            Language::De => &GERMAN,
        };
        let is_suspect = record.decision != Decision::Allow && record.released.is_none();
        let mark = if is_suspect { words.suspect_mark } else { "" };
        let sender = record.context.sender_name.as_ref().or(record.context.reply_to.as_ref());
        let from = sender
            .map(|sender| format!(" {} {}", words.from, one_line(sender)))
            .unwrap_or_default();
        let asked = record.fields.0.iter().find(|field| field.name == SUBJECT_FIELD);
        let subject = match asked.map(|field| one_line(&field.value)) {
            Some(asked) if !asked.trim().is_empty() => format!("{mark}{asked}"),
            _ => format!("{mark}{}{from} ({})", words.new_message, record.form),
        };

        let mut body =
            if is_suspect { format!("{}\n\n", words.suspect_note) } else { String::new() };
        write_fields(&mut body, record);
        let address = record.ip.map(|ip| format!(", {ip}")).unwrap_or_default();
        let _ = writeln!(body, "\n----\n{}, {}{address}", record.form, readable(record.time));
        let _ = writeln!(
            body,
            "{}, {} {}, id {}",
            record.decision, words.score, record.score, record.id
        );
        for signal in &record.signals {
            let detail = signal.detail.as_deref().map(one_line).unwrap_or_default();
            let _ = writeln!(body, "{:+4} {} {detail}", signal.points, signal.code);
        }
        Self { subject, body }
    }
}

/// A long value is indented, so that no line of it can pass for a field or for the verdict.
fn write_fields(body: &mut String, record: &Record) {
    for (name, values) in
        record.fields.grouped().into_iter().filter(|(name, _)| *name != NEXT_FIELD)
    {
        let value = values.join(", ");
        let name = one_line(name);
        if value.contains(char::is_control) || value.chars().count() > MAX_LINE_CHARS {
            let _ = writeln!(body, "\n{name}:");
            for line in value.replace("\r\n", "\n").split(['\n', '\r']) {
                let _ = writeln!(
                    body,
                    "  {}",
                    line.replace(|c: char| c.is_control() && c != '\t', " ")
                );
            }
            body.push('\n');
        } else {
            let _ = writeln!(body, "{name}: {value}");
        }
    }
}

/// Makes a visitor's text fit for a header: short, and without line breaks or direction
/// overrides. Mail programs would decode `=?…?=` into whatever it spells, so that is broken up.
pub(super) fn one_line(text: &str) -> String {
    let is_gap =
        |c: char| c.is_whitespace() || c.is_control() || matches!(c, '\u{202a}'..='\u{202e}');
    let words: Vec<_> = text.split(is_gap).filter(|word| !word.is_empty()).collect();
    words.join(" ").replace("=?", "= ?").chars().take(MAX_LINE_CHARS).collect()
}
