//! Words and phrases, matched whole and through look-alike letters. Each counts once.

use std::collections::HashSet;
use std::sync::LazyLock;

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};

use super::parsed::{Entry, Parsed};
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::policy::Rules;
use crate::signal::Signal;
use crate::submission::Submission;
use crate::text::{self, fold};

/// Both lists in one search, so that a weak word within a strong phrase does not count again.
static BUILT_IN: LazyLock<Keywords> = LazyLock::new(|| {
    let list = |list, signal| text::entries(list).map(move |phrase| (phrase.to_owned(), signal));
    let strong = list(include_str!("../../lists/keywords-strong.txt"), Signal::KeywordsStrong);
    let weak = list(include_str!("../../lists/keywords-weak.txt"), Signal::KeywordsWeak);
    Keywords::build(strong.chain(weak).collect()).expect("the built-in keywords are words")
});

/// The fastest automaton takes about 4 KiB a phrase, so longer lists get a compact one.
const MAX_PHRASES_FOR_DFA: usize = 500;

/// A long list could otherwise put a signal into the verdict for each word of a text.
const MAX_HITS: usize = 10;

/// A list of words and phrases, ready to be searched for.
#[derive(Clone, Debug, Default)]
pub struct Keywords {
    phrases: Vec<(String, Signal)>,
    searcher: Option<AhoCorasick>,
}

impl Keywords {
    /// A form's own keywords. The error names a phrase that could never match.
    pub fn new(phrases: &[String]) -> Result<Self, String> {
        Self::build(phrases.iter().map(|phrase| (phrase.clone(), Signal::KeywordsCustom)).collect())
    }

    /// Whether [`Self::new`] takes this phrase.
    pub fn can_match(phrase: &str) -> bool {
        pattern(phrase).is_ok()
    }

    /// Searches for a further list after the checks. What they found does not count again.
    pub fn inspect(&self, rules: &Rules, submission: &Submission, found: &mut Findings) {
        let own = found.found.iter().filter(|finding| finding.signal == Signal::KeywordsCustom);
        let mut seen: HashSet<_> = own.filter_map(|f| Some(fold(f.detail.as_deref()?))).collect();
        let mut hits = HashSet::new();
        for field in searched(&Parsed::new(rules, submission)) {
            for hit @ (phrase, signal) in self.find(field.text.folded()) {
                if hits.len() < MAX_HITS && hits.insert(hit) && seen.insert(fold(phrase)) {
                    found.add_on(*signal, field.name, phrase);
                }
            }
        }
    }

    fn build(phrases: Vec<(String, Signal)>) -> Result<Self, String> {
        if phrases.is_empty() {
            return Ok(Self::default());
        }
        let patterns = phrases.iter().map(|(phrase, _)| pattern(phrase));
        let searcher = AhoCorasick::builder()
            .match_kind(MatchKind::LeftmostLongest)
            .kind((phrases.len() <= MAX_PHRASES_FOR_DFA).then_some(AhoCorasickKind::DFA))
            // Every pattern starts with a space, so skipping ahead to one gains nothing.
            .prefilter(false)
            .build(patterns.collect::<Result<Vec<_>, _>>()?)
            .map_err(|error| format!("the keywords cannot be compiled: {error}"))?;
        Ok(Self { phrases, searcher: Some(searcher) })
    }

    fn find<'a>(&'a self, folded: &str) -> impl Iterator<Item = &'a (String, Signal)> {
        let hits = self.searcher.iter().flat_map(move |searcher| searcher.find_iter(folded));
        hits.map(|hit| &self.phrases[hit.pattern().as_usize()])
    }
}

fn pattern(phrase: &str) -> Result<String, String> {
    match fold(phrase.trim()) {
        folded if folded.trim_matches([' ', '.']).is_empty() => {
            Err(format!("the keyword {phrase:?} has no letter or digit"))
        }
        folded => Ok(folded),
    }
}

fn searched<'a>(form: &'a Parsed<'a>) -> impl Iterator<Item = &'a Entry<'a>> {
    form.texts().chain(form.of_kind(FieldKind::Name))
}

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let mut seen = HashSet::new();
    for field in searched(form) {
        let folded = field.text.folded();
        for hit @ (phrase, signal) in form.rules.keywords.find(folded).chain(BUILT_IN.find(folded))
        {
            if seen.insert(hit) {
                found.add_on(*signal, field.name, phrase);
            }
        }
    }
}
