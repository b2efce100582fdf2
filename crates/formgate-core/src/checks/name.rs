//! Names that nobody has. No rule here knows what a name should look like, so every script, length
//! and run of consonants is welcome.

use super::Parsed;
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text::links;
use crate::text::random::is_random;

/// Rows of keys, each with the shortest run that no name holds. The top row has the vowels, and
/// with them names such as Wertz and Liberty.
const ROWS: [(&str, usize); 6] = [
    ("qwertyuiop", 6),
    ("qwertzuiop", 6),
    ("qwer", 4),
    ("asdfghjkl", 4),
    ("zxcvbnm", 4),
    ("yxcv", 4),
];

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    for field in form.of_kind(FieldKind::Name) {
        if let Some(link) = links::find(field.value).next() {
            found.add_once(Signal::NameLink, field.name, link);
        }
        for word in field.value.split_whitespace() {
            if is_random(word) {
                found.add_once(Signal::NameRandom, field.name, word);
            } else if is_keyboard_run(word.as_bytes()) {
                found.add_once(Signal::NameKeyboard, field.name, word);
            }
        }
    }
}

fn is_keyboard_run(word: &[u8]) -> bool {
    // A short run counts when it is all there is, over and over: "asdasd".
    let repeats = word.len() >= 6 && word[3..].eq_ignore_ascii_case(&word[..word.len() - 3]);
    ROWS.into_iter().any(|(row, shortest)| {
        let mut stretches = word.windows(shortest);
        stretches.any(|keys| runs_along(row, keys)) || (repeats && runs_along(row, &word[..3]))
    })
}

fn runs_along(row: &str, keys: &[u8]) -> bool {
    let place = |key: &u8| row.bytes().position(|own| own == key.to_ascii_lowercase());
    let Some(first) = keys.first().and_then(place) else { return false };
    let steps = || keys.iter().enumerate().skip(1);
    steps().all(|(step, key)| place(key) == Some(first + step))
        || steps().all(|(step, key)| place(key).is_some_and(|place| place + step == first))
}
