//! What a form has learned from the posts that its operator marked.

use std::collections::HashMap;
use std::fmt;
use std::sync::LazyLock;

use super::features::{Features, identity};
use super::fit::{Example, fit};
use super::training::written;
use crate::checks::texts_of;
use crate::policy::Rules;
use crate::submission::Field;

/// Of more examples, only the last ones count.
const MAX_EXAMPLES: usize = 10_000;
const ROUNDS: u32 = 10;
const COST: f32 = 4.0;
/// The margin that a marked text should reach on its own side.
const GOAL: f32 = 1.2;

/// Operators mostly mark one kind. These rows must not be judged worse for it, which keeps
/// everyday words from taking the blame.
static ANCHORS: LazyLock<Vec<(Features, bool)>> = LazyLock::new(|| {
    let lists = written().into_iter();
    lists.flat_map(|(texts, is_spam)| texts.map(move |t| (Features::of(&[t]), is_spam))).collect()
});

/// Corrections to the model's weights, and the marked texts themselves. At most 2.5 MB.
#[derive(Default)]
pub struct Lessons {
    /// By bucket; empty if nothing was learned.
    corrections: Vec<f32>,
    /// By a text's identity: whether it is spam.
    marked: HashMap<u64, bool>,
}

impl Lessons {
    /// Learns from posts, oldest first, each with whether it is spam. Of several marks on the
    /// same text the last one holds.
    pub fn learn(rules: &Rules, examples: &[(Vec<Field>, bool)]) -> Self {
        let mut marked = HashMap::new();
        let mut rows = Vec::new();
        for (fields, is_spam) in examples.iter().rev().take(MAX_EXAMPLES) {
            let texts = texts_of(rules, fields);
            let identity = identity(&texts);
            if !texts.is_empty() && !marked.contains_key(&identity) {
                marked.insert(identity, *is_spam);
                rows.push((Features::of(&texts), *is_spam));
            }
        }
        if rows.is_empty() {
            return Self::default();
        }

        let taught = rows.iter().map(|&(ref features, is_spam)| {
            let margin = rules.model.margin(features);
            let goal = GOAL - if is_spam { margin } else { -margin };
            Example { features, is_spam, goal, cost: COST }
        });
        let anchors = (ANCHORS.iter()).map(|&(ref features, is_spam)| Example {
            features,
            is_spam,
            goal: 0.0,
            cost: COST,
        });
        let examples: Vec<_> = taught.chain(anchors).collect();
        Self { corrections: fit(&examples, |_| 1.0, ROUNDS, || {}), marked }
    }

    pub(crate) fn correction(&self, bucket: usize) -> f32 {
        self.corrections.get(bucket).copied().unwrap_or_default()
    }

    /// Whether these very texts were marked as spam or as ham.
    pub(crate) fn mark_of(&self, texts: &[&str]) -> Option<bool> {
        if self.marked.is_empty() { None } else { self.marked.get(&identity(texts)).copied() }
    }
}

impl fmt::Debug for Lessons {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Lessons({} texts)", self.marked.len())
    }
}
