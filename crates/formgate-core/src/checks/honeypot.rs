//! Hidden fields. Browsers and password managers fill them too, whatever they are called, so only
//! what no address book holds counts in full. The value is never quoted: it may be a password.

use std::collections::HashSet;

use super::parsed::{Entry, Parsed};
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text::{self, links};

/// Room for a whole postal address.
const MAX_AUTOFILL_CHARS: usize = 160;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    // Scripts post a box that is not ticked as `false` or `0`.
    let filled = || form.honeypots.iter().filter(|trap| !matches!(trap.value, "" | "false" | "0"));
    let Some(first) = filled().next() else { return };

    let visible = form.fields.iter().filter(|field| field.kind != FieldKind::Secret);
    let copies: HashSet<_> = visible.map(|field| field.value).collect();
    match filled().find(|trap| !could_be_autofill(trap) && !copies.contains(trap.value)) {
        Some(trap) => found.add_on(Signal::HoneypotFilled, trap.name, ""),
        None => found.add_on(Signal::HoneypotAutofilled, first.name, ""),
    }
}

fn could_be_autofill(trap: &Entry<'_>) -> bool {
    let is_own_website = |link| link == trap.value && trap.kind == FieldKind::Url;
    text::length(trap.value) <= MAX_AUTOFILL_CHARS
        && links::markup(trap.value).is_none()
        && links::find(trap.value).next().is_none_or(is_own_website)
}
