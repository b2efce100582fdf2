//! Who the sender claims to be. The e-mail and phone checks add what they parsed.

use super::Parsed;
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::text;

pub(super) fn note(form: &Parsed<'_>, found: &mut Findings) {
    let first = |kind| form.of_kind(kind).next().map(|field| field.value);
    found.sender.name = first(FieldKind::Name).map(str::to_owned);
    found.sender.fingerprint = first(FieldKind::Fingerprint).map(str::to_owned);
    found.sender.user = first(FieldKind::User).map(user_key);
}

/// One spelling for a login name.
pub fn user_key(user: &str) -> String {
    text::visible(user.trim()).to_lowercase()
}
