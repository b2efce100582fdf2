//! A sketch of a long text, by which the service can tell that many senders post nearly the same.
//!
//! It is MinHash over pairs of words: each part stands for a few pairs that the hash picks, so two
//! texts share a part with a chance that falls steeply as they differ.

use super::Parsed;
use crate::findings::Findings;
use crate::text::words::{Text, Word};

pub type Sketch = [u64; PARTS];

const PARTS: usize = 3;
const PAIRS_A_PART: usize = 3;
/// Many people write "Please call me back about the offer" word for word.
const FEWEST_WORDS: usize = 25;

pub(super) fn note(form: &Parsed<'_>, found: &mut Findings) {
    let longest = form.texts().max_by_key(|field| field.value.len());
    found.sketch = longest.and_then(|field| sketch(&field.text));
}

fn sketch(text: &Text<'_>) -> Option<Sketch> {
    // In scripts without spaces, each character is read as a word.
    text.raw.split_ascii_whitespace().nth(FEWEST_WORDS - 1)?;
    let mut least = [u64::MAX; PARTS * PAIRS_A_PART];
    let (mut words, mut previous) = (0, 0_u64);
    // Campaigns vary links, addresses and numbers from one post to the next.
    for &Word(word) in text.words().iter().filter(|&&w| w.is_written() && w != Word::NUMBER) {
        let pair = mix(previous.rotate_left(21) ^ word);
        let slot = &mut least[(pair % (PARTS * PAIRS_A_PART) as u64) as usize];
        *slot = pair.min(*slot);
        (words, previous) = (words + 1, word);
    }
    let part = |number: usize| {
        let pairs = &least[number * PAIRS_A_PART..][..PAIRS_A_PART];
        pairs.iter().fold(number as u64, |part, pair| mix(part ^ pair))
    };
    let is_varied =
        least.chunks(PAIRS_A_PART).all(|pairs| pairs.iter().any(|&pair| pair != u64::MAX));
    (words >= FEWEST_WORDS && is_varied).then(|| std::array::from_fn(part))
}

fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    value ^ (value >> 29)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sixty words from a vocabulary of a thousand.
    fn text(seed: u64) -> Vec<String> {
        let word = |number: u64| {
            format!("{number:03}").bytes().map(|digit| char::from(digit + 49)).collect()
        };
        (0..60).map(|position| word(mix(mix(seed) ^ position) % 1_000)).collect()
    }

    fn are_alike(first: &[String], second: &[String]) -> bool {
        let [first, second] =
            [first, second].map(|words| sketch(&Text::new(&words.join(" "))).unwrap());
        first.iter().zip(second).any(|(ours, theirs)| *ours == theirs)
    }

    #[test]
    fn small_changes_keep_a_part_and_other_texts_share_none() {
        let varied = |seed| {
            let mut words = text(seed);
            words[1] = "Müller,".into();
            words[30] = format!("https://example.org/{seed}");
            words
        };
        assert!((1..=200).filter(|&seed| are_alike(&text(seed), &varied(seed))).count() >= 190);
        assert!(!(1..=200).any(|seed| are_alike(&text(seed), &text(seed + 1_000))));
    }

    #[test]
    fn a_stock_phrase_has_no_sketch() {
        let phrase = "Ich interessiere mich für das Angebot. Bitte rufen Sie mich zurück.";
        assert_eq!(sketch(&Text::new(phrase)), None);
    }

    #[test]
    fn nor_has_one_in_a_script_without_spaces() {
        let phrase = "お世話になっております。資料の件で、折り返しお電話をお願いいたします。";
        assert_eq!(sketch(&Text::new(phrase)), None);
    }
}
