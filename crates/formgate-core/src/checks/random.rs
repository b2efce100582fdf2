//! A text that is nothing but random letters. A code quoted within a sentence is not one.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text::random::is_random;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let random = form.texts().filter(|field| field.value.split_whitespace().all(is_random));
    for (field, signal) in random.zip([Signal::TextRandom, Signal::TextRandomFields]) {
        found.add_on(signal, field.name, field.value);
    }
}
