//! Signals and their evidence in plain words.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use formgate_core::internal::{Signal, WIDGET_PREFIX};
use formgate_core::{Decision, ScoredSignal};

use super::ui::Ui;
use crate::lists::Subject;

/// By code: in English, and in German.
static MEANINGS: LazyLock<BTreeMap<String, [String; 2]>> = LazyLock::new(|| {
    let text = include_str!("../../../../locales/signals.toml");
    toml::from_str(text).expect("the catalog is a flat table of pairs")
});

/// Hard rules, then by points.
pub(super) fn by_weight(signals: &[ScoredSignal]) -> Vec<&ScoredSignal> {
    let mut sorted: Vec<_> = signals.iter().collect();
    sorted.sort_by_key(|signal| (signal.action.unwrap_or(Decision::Allow), -signal.points));
    sorted
}

impl Ui {
    pub(super) fn signal<'a>(&self, code: &'a str) -> &'a str {
        match MEANINGS.get(code) {
            Some(both) => &both[usize::from(self.is_german())],
            None => Signal::matching(code).next().map_or(code, |signal| signal.meaning()),
        }
    }

    /// Each code with its meaning, by the meaning.
    pub(super) fn all_signals(&self) -> Vec<(&'static str, &'static str)> {
        let mut all: Vec<_> =
            MEANINGS.keys().map(|code| (code.as_str(), self.signal(code))).collect();
        all.sort_by_key(|&(_, meaning)| meaning);
        all
    }

    /// What weighed most towards a decision.
    pub(super) fn main_reason<'a>(
        &self,
        signals: &'a [ScoredSignal],
        decision: &Decision,
    ) -> Option<&'a str> {
        let deciding = signals.iter().find(|signal| signal.action == Some(*decision));
        let heaviest = || signals.iter().rev().max_by_key(|signal| signal.points);
        let reason = deciding.or_else(heaviest).filter(|_| *decision != Decision::Allow)?;
        Some(self.signal(&reason.code))
    }

    /// What was found, and in which field.
    pub(super) fn evidence(&self, signal: &ScoredSignal) -> String {
        let found = signal.detail.as_deref().map(|detail| {
            let number =
                detail.split(' ').find(|word| word.parse::<u64>().is_ok()).unwrap_or(detail);
            match signal.code.as_str() {
                "links.many" => self.fill("{} links", number),
                "campaign.text" => self.fill("{} senders", number),
                "fingerprint.shared" => self.fill("{} addresses", number),
                "timing.rapid" => self.fill("{} ms after the last post", number),
                "limit.reached" | "limit.exceeded" => self.limit(detail),
                "list.blocked" => {
                    Subject::parse(detail).map_or(detail.into(), |entry| self.subject(&entry).1)
                }
                "text.model" => self.fill("Telling words: {}", detail),
                _ => self.fill("Found: {}", detail),
            }
        });
        let field = signal.field.as_ref().filter(|field| !field.starts_with(WIDGET_PREFIX));
        let field = field.map(|field| self.fill("Field: {}", field));
        found.into_iter().chain(field).collect::<Vec<_>>().join(" · ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_signal_and_refusal_has_a_meaning() {
        let sources = [
            include_str!("../../../gate/refusals.rs"),
            include_str!("../../../input/unreadable.rs"),
        ];
        let is_code = |text: &&str| {
            text.contains('.') && text.bytes().all(|b| b.is_ascii_lowercase() || b"._".contains(&b))
        };
        let refusals = sources.iter().flat_map(|source| source.split('"')).filter(is_code);
        let mut codes: Vec<_> =
            Signal::ALL.iter().map(|signal| signal.code()).chain(refusals).collect();
        codes.sort_unstable();
        assert_eq!(MEANINGS.keys().collect::<Vec<_>>(), codes, "see locales/signals.toml");
    }
}
