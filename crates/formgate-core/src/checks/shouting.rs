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
    let capitals = text.chars().filter(|c| c.is_uppercase()).count();
    let words = text.split_whitespace().filter(|word| !word.contains(char::is_numeric));
    capitals >= MIN_CAPITALS
        && capitals >= CAPITALS_PER_SMALL_LETTER * text.chars().filter(|c| c.is_lowercase()).count()
        && words.count() >= MIN_WORDS
}
