//! Training a model from labelled posts.

use std::sync::LazyLock;

use super::features::Features;
use super::fit::{Example, fit};
use super::{Model, entries};
use crate::checks::texts_of;
use crate::policy::Rules;
use crate::submission::Field;

/// A row's cost is this over the root of the size of its group: a large source counts for more
/// than a small one, but does not drown it.
const GROUP_COST: f32 = 20.0;

/// Contact-form posts that a language model wrote, since public data has next to none.
pub(super) static WRITTEN: LazyLock<[Group; 2]> = LazyLock::new(|| {
    let group = |list, is_spam| Group {
        rows: entries(list).map(|text| Features::of(&[text])).collect(),
        is_spam,
    };
    [
        group(include_str!("../../model/model-written-ham.txt"), false),
        group(include_str!("../../model/model-written-spam.txt"), true),
    ]
});

/// The rows of one source that have one label.
#[derive(Debug)]
pub(super) struct Group {
    pub(super) rows: Vec<Features>,
    pub(super) is_spam: bool,
}

/// What a model is to be trained on, besides the built-in model-written rows.
#[derive(Debug, Default)]
pub struct Training {
    groups: Vec<Group>,
}

impl Training {
    /// How often `run` reports progress.
    pub const ROUNDS: u32 = 30;

    /// Adds the posts of one source, each with whether it is spam. Returns how many had text.
    pub fn add_source(&mut self, rules: &Rules, posts: &[(Vec<Field>, bool)]) -> usize {
        let groups = [false, true].map(|is_spam| {
            let posts = posts.iter().filter(|(_, label)| *label == is_spam);
            let texts = posts.map(|(fields, _)| texts_of(rules, fields)).filter(|t| !t.is_empty());
            Group { rows: texts.map(|texts| Features::of(&texts)).collect(), is_spam }
        });
        let count = groups.iter().map(|group| group.rows.len()).sum();
        self.groups.extend(groups);
        count
    }

    /// The same sources in the same order give the same model, on any machine.
    pub fn run(&self, on_round: impl FnMut()) -> Model {
        let examples = self.groups.iter().chain(WRITTEN.iter()).flat_map(|group| {
            let (is_spam, cost) = (group.is_spam, GROUP_COST / (group.rows.len() as f32).sqrt());
            group.rows.iter().map(move |features| Example { features, is_spam, goal: 1.0, cost })
        });
        Model::from_weights(&fit(&examples.collect::<Vec<_>>(), Self::ROUNDS, on_round))
    }
}
