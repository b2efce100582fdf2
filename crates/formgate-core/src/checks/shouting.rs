//! Text in capitals. Abbreviations, order numbers and a lone "HELP" are too short to count.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;

const MIN_CAPITALS: usize = 20;
const MIN_WORDS: usize = 4;
const CAPITALS_PER_SMALL_LETTER: usize = 3;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    if let Some(field) = form.texts().find(|field| shouts(field.value)) {
        found.add_on(Signal::TextShouting, field.name, "");
    }
}

fn shouts(text: &str) -> bool {
    // Counting bytes is much quicker, and settles it for nearly every text.
    let small_bytes = text.bytes().filter(u8::is_ascii_lowercase).count();
    if text.len() - small_bytes < CAPITALS_PER_SMALL_LETTER * small_bytes {
        return false;
    }
    let capitals = text.chars().filter(|c| c.is_uppercase()).count();
    let words = text.split_whitespace().filter(|word| !word.contains(char::is_numeric));
    capitals >= MIN_CAPITALS
        && capitals >= CAPITALS_PER_SMALL_LETTER * text.chars().filter(|c| c.is_lowercase()).count()
        && words.count() >= MIN_WORDS
}
