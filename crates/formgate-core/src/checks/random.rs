//! A text that is nothing but random letters. A code quoted within a sentence is not one.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text::random::is_random;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    if let Some(field) = form.texts().find(|field| field.value.split_whitespace().all(is_random)) {
        found.add_on(Signal::TextRandom, field.name, field.value);
    }
}
