//! What the model sees of a post's texts: hashed words and pairs of words, and their shape.

use super::words::{Text, Word, hash, prose};
use super::{fold, links, script};

pub(crate) const BUCKETS: usize = 1 << 19;
/// Later words are not read, which bounds the work and what one lesson keeps.
const MAX_WORDS: usize = 600;
/// Counts as so many more features, so that a few words never weigh as much as a full text.
const DAMPING: f32 = 4.0;
const SHAPE_VALUE: f32 = 0.2;
/// In place of a word's hash, before and after a text.
const EDGE: u64 = 1;

const CODE_MARKS: &[&str] = &["`", "()", "{", "==", " = ", "__"];

/// Each shape has a bucket of its own, below those of the words.
const SHAPES: usize = 9;

/// One post, as a sparse vector.
#[derive(Clone, Debug)]
pub(crate) struct Features {
    /// Of words and pairs of words, each once.
    buckets: Vec<u32>,
    shapes: [bool; SHAPES],
    /// How many words there are, without links and addresses.
    pub(crate) words: usize,
    pub(crate) has_markup: bool,
}

impl Features {
    pub(crate) fn of(texts: &[&str]) -> Self {
        let texts: Vec<_> = texts.iter().map(|text| Text::new(text)).collect();
        Self::of_read(&texts.iter().collect::<Vec<_>>())
    }

    pub(crate) fn of_read(texts: &[&Text<'_>]) -> Self {
        let mut buckets = Vec::with_capacity(256);
        let (mut words, mut has_link, mut ends_in_link) = (0, false, false);
        for text in texts {
            // The first and the last word are paired with the text's edge.
            let mut previous = EDGE;
            for &word in text.words() {
                if buckets.len() >= 2 * MAX_WORDS {
                    break;
                }
                buckets.extend([bucket(word.0), bucket_of_pair(previous, word.0)]);
                previous = word.0;
                ends_in_link = word == Word::LINK;
                has_link |= ends_in_link;
                words += usize::from(word.is_written());
            }
            if previous != EDGE {
                buckets.push(bucket_of_pair(previous, EDGE));
            }
        }
        drop_repeats(&mut buckets);

        let any = |holds: fn(&str) -> bool| texts.iter().any(|text| holds(text.raw));
        let has_markup = any(|text| links::markup(text).is_some());
        let is_foreign = any(script::is_foreign);
        // How many links there are is left to `links.*`.
        let shapes = [
            true,
            has_markup,
            has_link && words < 8,
            has_link && words < 25,
            ends_in_link,
            is_foreign,
            is_foreign && has_link,
            any(|text| CODE_MARKS.iter().any(|mark| text.contains(mark))),
            any(|text| text.contains('?')),
        ];
        Self { buckets, shapes, words, has_markup }
    }

    /// Each bucket with its value.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f32)> {
        let value = 1.0 / (self.buckets.len() as f32 + DAMPING).sqrt();
        let shapes = (0..SHAPES).filter(|&shape| self.shapes[shape]);
        let words = self.buckets.iter().map(move |&bucket| (bucket as usize, value));
        shapes.map(|shape| (shape, SHAPE_VALUE)).chain(words)
    }

    pub(crate) fn dot(&self, weight: impl Fn(usize) -> f32) -> f32 {
        self.entries().map(|(bucket, value)| weight(bucket) * value).sum()
    }
}

/// The words of `texts` with the highest positive weights, as they were written.
pub(crate) fn heaviest_words(
    texts: &[&str],
    count: usize,
    weight: impl Fn(usize) -> f32,
) -> Vec<String> {
    let proses: Vec<_> = texts.iter().map(|text| prose(text)).collect();
    let words = proses.iter().flat_map(|prose| prose.split(|c: char| !c.is_alphanumeric()));
    let telling = |word: &&str| word.len() > 2 && word.chars().all(char::is_alphabetic);
    let hashed = words.filter(telling).map(|word| (word, Word::of(word)));
    let mut weighed: Vec<_> = (hashed.filter(|(_, hashed)| hashed.is_written()))
        .take(MAX_WORDS)
        .filter_map(|(word, hashed)| {
            // Folding would only lower the case of such a word, which hashing does too.
            let Word(hash) = if word.is_ascii() {
                hashed
            } else {
                Word::of(fold(word).split_ascii_whitespace().next()?)
            };
            let bucket = bucket(hash);
            Some((weight(bucket as usize), bucket, word))
        })
        .filter(|(weight, ..)| *weight > 0.0)
        .collect();
    weighed.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    weighed.dedup_by_key(|(_, bucket, _)| *bucket);
    weighed.into_iter().take(count).map(|(.., word)| word.to_owned()).collect()
}

/// The same for texts that differ only in case, spacing and punctuation.
pub(crate) fn identity(texts: &[&str]) -> u64 {
    hash(&fold(&texts.join(" ")).replace(" . ", ""))
}

/// Keeps the first of each, without sorting.
fn drop_repeats(buckets: &mut Vec<u32>) {
    // No word has bucket 0, so it marks a free slot.
    let mut seen = vec![0; (2 * buckets.len()).next_power_of_two()];
    let mask = seen.len() - 1;
    buckets.retain(|&bucket| {
        let mut slot = bucket as usize & mask;
        while seen[slot] != 0 && seen[slot] != bucket {
            slot = (slot + 1) & mask;
        }
        std::mem::replace(&mut seen[slot], bucket) == 0
    });
}

fn bucket(hash: u64) -> u32 {
    let mixed = hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - BUCKETS.ilog2());
    (mixed as u32).max(SHAPES as u32)
}

fn bucket_of_pair(first: u64, second: u64) -> u32 {
    bucket(first.rotate_left(21) ^ second)
}
