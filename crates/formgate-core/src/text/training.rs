//! Training a model from labelled posts.

use super::features::{BUCKETS, Features};
use super::fit::{Example, fit};
use super::{Model, entries, links, script};
use crate::checks::texts_of;
use crate::policy::Rules;
use crate::submission::Field;

/// A row's cost is this over the root of the size of its group: a large source counts for more
/// than a small one, but does not drown it.
const GROUP_COST: f32 = 40.0;
/// The model-written rows are the only contact-form posts, so they count so many times as much.
const WRITTEN_WORTH: f32 = 3.0;
/// Added to each feature's sum in spam and in ham.
const SMOOTHING: f32 = 0.125;
/// How much of its naive Bayes ratio is added to a fitted weight. The fit stops at the few words
/// that tell its own rows apart; other sites' spam often has only the rest.
const BAYES_SHARE: f32 = 0.1;

const SOME_LINK: &str = "https://example.org";
/// How many rows of a group, at most, are repeated with a link.
const LINKED_ROWS: usize = 800;
const MIN_WORDS_BESIDE_LINK: usize = 8;
const ROWS_PER_LONG_TEXT: usize = 5;
const MIN_WORDS_TO_HALVE: usize = 16;

/// Contact-form posts that a language model wrote, since public data has next to none. Each list
/// comes with whether it is spam.
pub(super) fn written() -> [(impl Iterator<Item = &'static str>, bool); 2] {
    [
        (entries(include_str!("../../model/model-written-ham.txt")), false),
        (entries(include_str!("../../model/model-written-spam.txt")), true),
    ]
}

/// The rows of one source that have one label.
#[derive(Debug)]
struct Group {
    rows: Vec<Features>,
    is_spam: bool,
    cost: f32,
}

impl Group {
    fn new(posts: &[Vec<&str>], is_spam: bool) -> Self {
        let mut rows: Vec<_> = posts.iter().map(|texts| Features::of(texts)).collect();
        if !is_spam {
            rows.extend(variants_of_ham(posts).map(|text| Features::of(&[&text])));
        }
        Self { rows, is_spam, cost: GROUP_COST / (posts.len() as f32).sqrt() }
    }
}

/// Collected ham is mostly short and without links, so a model would take length or a link for
/// proof of spam. These are the same posts with a link put in, and joined into long ones.
fn variants_of_ham(posts: &[Vec<&str>]) -> impl Iterator<Item = String> {
    let chosen = posts.iter().step_by(posts.len().div_ceil(LINKED_ROWS).max(1));
    let linked = chosen.enumerate().filter_map(|(row, texts)| {
        let text = texts.join(" ");
        let is_fit = text.split(' ').count() >= MIN_WORDS_BESIDE_LINK;
        (is_fit && links::find(&text).next().is_none()).then(|| with_link(&text, row))
    });
    let long = posts.chunks(ROWS_PER_LONG_TEXT).enumerate().map(|(row, posts)| {
        let text = posts.concat().join(" ");
        if row % 3 == 0 { with_link(&with_link(&text, row), row + 1) } else { text }
    });
    linked.chain(long)
}

/// The link goes at the end of even rows, and somewhere within odd ones.
fn with_link(text: &str, row: usize) -> String {
    // In a foreign script, a link does tell.
    if script::is_foreign(text) {
        return text.to_owned();
    }
    let mut words: Vec<_> = text.split(' ').collect();
    words.insert(if row.is_multiple_of(2) { words.len() } else { row % words.len() }, SOME_LINK);
    words.join(" ")
}

/// Each half of a long text, so that the model learns more of it than its most telling phrase.
fn halves(text: &str) -> Vec<Features> {
    let words: Vec<_> = text.split(' ').collect();
    if words.len() < MIN_WORDS_TO_HALVE {
        return Vec::new();
    }
    let (first, second) = words.split_at(words.len() / 2);
    [first, second].map(|half| Features::of(&[&half.join(" ")])).into()
}

/// What a model is to be trained on.
#[derive(Debug)]
pub struct Training {
    groups: Vec<Group>,
}

/// Starts with the model-written rows.
impl Default for Training {
    fn default() -> Self {
        let groups = written().into_iter().flat_map(|(texts, is_spam)| {
            let posts: Vec<_> = texts.map(|text| vec![text]).collect();
            let whole = Group::new(&posts, is_spam);
            let cost = WRITTEN_WORTH * whole.cost;
            let rows = posts.iter().flatten().flat_map(|text| halves(text)).collect();
            [Group { cost, ..whole }, Group { rows, is_spam, cost: cost / 2.0 }]
        });
        Self { groups: groups.collect() }
    }
}

impl Training {
    /// How often `run` reports progress.
    pub const ROUNDS: u32 = 30;

    /// Adds the posts of one source, each with whether it is spam. Returns how many had text.
    pub fn add_source(&mut self, rules: &Rules, posts: &[(Vec<Field>, bool)]) -> usize {
        let mut count = 0;
        for is_spam in [false, true] {
            let posts = posts.iter().filter(|(_, label)| *label == is_spam);
            let texts = posts.map(|(fields, _)| texts_of(rules, fields));
            let texts: Vec<_> = texts.filter(|texts| !texts.is_empty()).collect();
            count += texts.len();
            self.groups.push(Group::new(&texts, is_spam));
        }
        count
    }

    /// The same sources in the same order give the same model, on any machine.
    pub fn run(&self, on_round: impl FnMut()) -> Model {
        let examples = self.groups.iter().flat_map(|&Group { ref rows, is_spam, cost }| {
            rows.iter().map(move |features| Example { features, is_spam, goal: 1.0, cost })
        });
        let examples: Vec<_> = examples.collect();
        let ratios = bayes_ratios(&examples);
        // Words that spam and ham use alike stay light, which lets a model carry over to other
        // sites. Every post has the first shape, whose weight is the model's bias.
        let freedom = |bucket: usize| if bucket == 0 { 1.0 } else { ratios[bucket].abs() };
        let mut weights = fit(&examples, freedom, Self::ROUNDS, on_round);
        for (weight, ratio) in weights.iter_mut().zip(&ratios).skip(1) {
            *weight += BAYES_SHARE * ratio;
        }
        Model::from_weights(&weights)
    }
}

/// By bucket: the logarithm of how much more common it is in spam than in ham.
fn bayes_ratios(examples: &[Example<'_>]) -> Vec<f32> {
    let mut sums = vec![[0.0_f32; 2]; BUCKETS];
    let mut totals = [0.0_f64; 2];
    for example in examples {
        let side = usize::from(example.is_spam);
        for (bucket, value) in example.features.entries() {
            sums[bucket][side] += example.cost * value;
            totals[side] += f64::from(example.cost * value);
        }
    }
    let balance = (totals[0] / totals[1]) as f32;
    // The system's logarithm differs between machines in its last bits.
    let ratio =
        |[ham, spam]: [f32; 2]| libm::logf((spam * balance + SMOOTHING) / (ham + SMOOTHING));
    sums.into_iter().map(ratio).collect()
}
