//! The dashboard's wording. Texts are written in English where they are used, and
//! `locales/dashboard.de.toml` has the German for each.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::LazyLock;

use formgate_core::Decision;
use formgate_core::internal::Language;
use jiff::civil::DateTime;

use super::ui::Ui;
use crate::clock::{self, DAY, HOUR, MINUTE, Millis, SECOND};
use crate::lists::Subject;

static GERMAN: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let text = include_str!("../../../../locales/dashboard.de.toml");
    toml::from_str(text).expect("the catalog is a flat table of strings")
});

impl Ui {
    pub(super) fn is_german(&self) -> bool {
        self.language == Language::De
    }

    pub(super) fn t<'a>(&self, english: &'a str) -> &'a str {
        GERMAN.get(english).filter(|_| self.is_german()).map_or(english, String::as_str)
    }

    /// Translates, and puts `value` in place of `{}`.
    pub(super) fn fill(&self, english: &str, value: impl Display) -> String {
        self.t(english).replace("{}", &value.to_string())
    }

    /// An error's cause as a sentence.
    pub(super) fn cause(&self, english: &str) -> String {
        let mut letters = self.t(english).chars();
        let first = letters.next().into_iter().flat_map(char::to_uppercase);
        first.chain(letters).chain(['.']).collect()
    }

    pub(super) fn number(&self, number: &u64) -> String {
        let mut digits = number.to_string();
        for position in (1..digits.len()).rev().skip(2).step_by(3) {
            digits.insert(position, if self.is_german() { '.' } else { ',' });
        }
        digits
    }

    pub(super) fn local(&self, time: Millis) -> DateTime {
        self.gate.config.dashboard.time_zone.to_datetime(clock::timestamp(time))
    }

    pub(super) fn zone(&self) -> String {
        let zone = &self.gate.config.dashboard.time_zone;
        let offset = || format!("UTC{}", zone.to_offset(clock::timestamp(clock::now())));
        zone.iana_name().map_or_else(offset, str::to_owned)
    }

    pub(super) fn time(&self, time: &Millis) -> String {
        let moment = self.local(*time);
        if moment.date() == self.local(clock::now()).date() {
            return self.fill("today, {}", moment.strftime("%H:%M"));
        }
        moment.strftime(self.t("%-d %b %Y, %H:%M")).to_string()
    }

    /// In the largest unit that divides it.
    pub(super) fn span(&self, span: Millis) -> String {
        let unit = [DAY, HOUR, MINUTE]
            .into_iter()
            .find(|&unit| span.is_multiple_of(unit))
            .unwrap_or(SECOND);
        match (span.div_ceil(unit), unit) {
            (1, DAY) => self.t("1 day").into(),
            (1, HOUR) => self.t("1 hour").into(),
            (1, MINUTE) => self.t("1 minute").into(),
            (count, DAY) => self.fill("{} days", count),
            (count, HOUR) => self.fill("{} hours", count),
            (count, MINUTE) => self.fill("{} minutes", count),
            (count, _) => format!("{count} s"),
        }
    }

    /// Rounded up, so that it is enough.
    pub(super) fn wait(&self, wait: &Millis) -> String {
        self.span(wait.next_multiple_of(MINUTE).max(MINUTE))
    }

    /// A span as the config writes it, in words. Anything else stays as it is.
    pub(super) fn written_span(&self, text: &str) -> String {
        clock::parse_span(text).map_or_else(|_| text.to_owned(), |span| self.span(span))
    }

    pub(super) fn decision(&self, decision: &Decision) -> &'static str {
        match decision {
            Decision::Allow => self.t("Allowed"),
            Decision::Suspect => self.t("Suspect"),
            Decision::Unconfirmed => self.t("Unconfirmed"),
            Decision::Invalid => self.t("Invalid"),
            Decision::Spam => self.t("Spam"),
            Decision::Limited => self.t("Limited"),
            _ => self.t("Blocked"),
        }
    }

    pub(super) fn consequence(&self, decision: &Decision) -> &'static str {
        match decision {
            Decision::Allow => self.t("Looks real, passed on"),
            Decision::Suspect => self.t("Passed on with a warning"),
            Decision::Unconfirmed => self.t("Held until its sender confirms it"),
            Decision::Invalid => self.t("Sent back for a correction"),
            Decision::Spam => self.t("Held back, and can be released"),
            Decision::Limited => self.t("Turned away: sent too often"),
            _ => self.t("Turned away by a list or a rule"),
        }
    }

    /// A kind of list entry, or a part of a limit's key.
    pub(super) fn kind<'a>(&self, kind: &'a str) -> &'a str {
        match kind {
            "ip" => self.t("IP address"),
            "email" => self.t("E-mail address"),
            "domain" => self.t("E-mail domain"),
            "phone" => self.t("Phone number"),
            "fingerprint" => self.t("Device fingerprint"),
            "user" => self.t("User name"),
            "form" => self.t("Form"),
            "key" => self.t("Combination"),
            other => other,
        }
    }

    /// A list entry's kind in words, and its value.
    pub(super) fn subject(&self, subject: &Subject) -> (String, String) {
        let text = subject.to_string();
        let (kind, value) = text.split_once(':').unwrap_or_default();
        (self.kind(kind).to_owned(), value.to_owned())
    }

    /// Puts `5 in 10m per ip` into words.
    pub(super) fn limit(&self, description: &str) -> String {
        let [max, "in", span, "per", key] = description.split(' ').collect::<Vec<_>>()[..] else {
            return description.to_owned();
        };
        let key: Vec<_> = key.split('+').map(|part| self.kind(part)).collect();
        format!(
            "{} ({})",
            self.fill("at most {}", format!("{max} / {}", self.written_span(span))),
            key.join(" + ")
        )
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::path::Path;

    use super::*;

    fn read_all(path: &Path) -> String {
        match std::fs::read_dir(path) {
            Ok(entries) => entries.map(|entry| read_all(&entry.unwrap().path())).collect(),
            Err(_) => std::fs::read_to_string(path).unwrap(),
        }
    }

    #[test]
    fn german_has_every_text_and_no_other() {
        let read = |path| read_all(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path));
        let shown =
            ["templates/admin", "src/http/admin/dashboard", "src/operator"].map(read).concat();
        let calls = [".t", ".fill", "::Wrong", "::Impossible"].map(|name| format!("{name}("));
        let after_calls = calls.iter().flat_map(|call| shown.split(call.as_str()).skip(1));
        let texts =
            after_calls.filter_map(|rest| rest.trim_start().strip_prefix('"')?.split('"').next());
        let missing: BTreeSet<_> = texts.filter(|text| !GERMAN.contains_key(*text)).collect();
        assert_eq!(missing, BTreeSet::new());

        let everything = shown + &read("src/outbox");
        for (english, german) in GERMAN.iter() {
            assert!(everything.contains(&format!("\"{english}\"")), "unused: {english}");
            assert_eq!(english.matches("{}").count(), german.matches("{}").count(), "{english}");
        }
    }
}
