//! Text in a script that the form's language does not use. Without a language, none is foreign.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text::script::is_foreign;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    // Every language that a form can have is written in Latin letters.
    if form.rules.language.is_some()
        && let Some(field) = form.texts().find(|field| is_foreign(field.value))
    {
        found.add_on(Signal::TextForeignScript, field.name, "");
    }
}
