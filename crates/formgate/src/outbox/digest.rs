//! A daily list of what was held back, so that a wrongly held message is seen.
//!
//! Its delivery is named after the day, so it goes out once however many nodes ask for it.
//! The delivery holds only the period; what is released or erased before it is sent is left out.

use std::fmt::Write as _;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use formgate_core::Decision;
use formgate_core::internal::Language;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Setback;
use super::letter::{Letter, flattened, one_line};
use crate::clock::{self, DAY, MINUTE, Millis, readable};
use crate::config::Config;
use crate::store::{Notice, Record, Store};

/// A post is stored a moment after its time, so the last ones wait for the next digest.
const SETTLING: Millis = MINUTE;
/// For each form and decision.
const MOST_LISTED: u64 = 25;
const EXCERPT_CHARS: usize = 200;

pub(super) struct Digest {
    target: String,
    time_of_day: Millis,
    forms: Vec<String>,
    store: Store,
    /// Only spares the database the same question every second.
    last_enqueued: AtomicU64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Period(Range<Millis>);

impl Period {
    /// From a delivery's note, if that is a digest's.
    pub(super) fn of(note: &Value) -> Option<Self> {
        Self::deserialize(&note["digest"]).ok()
    }
}

struct Words {
    subject: &'static str,
    period: &'static str,
    advice: &'static str,
    spam: &'static str,
    unconfirmed: &'static str,
    score: &'static str,
    not_listed: &'static str,
}

const ENGLISH: Words = Words {
    subject: "Messages held back",
    period: "Period",
    advice: "The least suspicious come first. To have one delivered: formgate release ID",
    spam: "held as spam",
    unconfirmed: "not confirmed by the sender",
    score: "score",
    not_listed: "Not listed here, but in formgate export",
};

const GERMAN: Words = Words {
    subject: "Zurückgehaltene Nachrichten",
    period: "Zeitraum",
    advice: "Die unverdächtigsten stehen oben. Zum Zustellen: formgate release ID",
    spam: "als Spam zurückgehalten",
    unconfirmed: "vom Absender nicht bestätigt",
    score: "Punkte",
    not_listed: "Nicht hier aufgeführt, aber in formgate export",
};

impl Digest {
    pub(super) fn new(target: &str, time_of_day: Millis, config: &Config, store: &Store) -> Self {
        // A form that only observes holds nothing back.
        let forms = (config.forms.values())
            .filter(|form| !form.observes && form.digest.iter().any(|name| name == target));
        Self {
            target: target.into(),
            time_of_day,
            forms: forms.map(|form| form.name.clone()).collect(),
            store: store.clone(),
            last_enqueued: 0.into(),
        }
    }

    /// Each period starts where the one before ended, so a day of downtime skips no message.
    pub(super) async fn enqueue_if_due(&self) -> anyhow::Result<()> {
        let now = clock::now();
        let due = now.saturating_sub((now + DAY - self.time_of_day) % DAY);
        if self.forms.is_empty() || self.last_enqueued.load(Ordering::Relaxed) == due {
            return Ok(());
        }
        let id = format!("digest-{}-{}", clock::timestamp(due).strftime("%Y%m%d"), self.target);
        let before = self.store.last_note(&self.target, "digest-0", &id).await?;
        let end = due.saturating_sub(SETTLING);
        let start = before.as_ref().and_then(Period::of).map(|Period(before)| before.end);
        let note = json!({"digest": Period(start.unwrap_or(end.saturating_sub(DAY))..end)});
        let notice = Notice { id: &id, record_id: None, target: &self.target, note };
        self.store.enqueue(&notice, now).await?;
        self.last_enqueued.store(due, Ordering::Relaxed);
        Ok(())
    }

    pub(super) async fn letter(
        &self,
        Period(period): Period,
        language_of: impl FnOnce(&str) -> Language,
    ) -> Result<Letter, Setback> {
        let words = match self.forms.first().map(|form| language_of(form)) {
            Some(Language::De) => &GERMAN,
            Some(Language::En) | None => &ENGLISH,
        };
        let (start, end) = (readable(period.start), readable(period.end));
        let mut body = format!("{}: {start} – {end}\n{}\n", words.period, words.advice);
        let mut total = 0;
        let kinds = [(Decision::Spam, words.spam), (Decision::Unconfirmed, words.unconfirmed)];
        for form in &self.forms {
            for (decision, heading) in kinds {
                let held = self.store.held(form, decision, &period, MOST_LISTED).await;
                let (count, listed) = held.map_err(|error| {
                    Setback::passing(format!("cannot read the records: {error}"))
                })?;
                total += count;
                if count > 0 {
                    let _ = writeln!(body, "\n== {form}: {count} {heading} ==");
                }
                body.extend(listed.iter().map(|record| entry(record, words)));
                if count > MOST_LISTED {
                    let _ = writeln!(body, "\n{}: {}", words.not_listed, count - MOST_LISTED);
                }
            }
        }
        if total == 0 {
            return Err(Setback::skipped("nothing was held back"));
        }
        Ok(Letter { subject: format!("{}: {total}", words.subject), body })
    }
}

fn entry(record: &Record, words: &Words) -> String {
    let sender = [&record.context.sender_name, &record.context.reply_to].into_iter().flatten();
    let sender: Vec<_> = sender.map(|part| one_line(part)).collect();
    let values = record.fields.0.iter().map(|field| field.value.as_str());
    let message = values.filter(|value| !sender.iter().any(|part| part == value));
    let excerpt = flattened(message.max_by_key(|value| value.len()).unwrap_or(""), EXCERPT_CHARS);
    let codes: Vec<_> = record.signals.iter().map(|signal| signal.code.as_str()).collect();
    let mut text =
        format!("\n{}, {}, {} {}\n", record.id, readable(record.time), words.score, record.score);
    for line in [without_links(&sender.join(", ")), without_links(&excerpt), codes.join(", ")] {
        if !line.is_empty() {
            let _ = writeln!(text, "  {line}");
        }
    }
    text
}

/// Spam's links must invite no click, nor get the digest itself filtered.
fn without_links(text: &str) -> String {
    let mut safe = String::new();
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match (c, chars.peek()) {
            ('.', Some(next)) if next.is_alphabetic() => safe.push_str("[.]"),
            (':', Some('/')) => safe.push_str("[:]"),
            _ => safe.push(c),
        }
    }
    safe
}
