//! E-mail addresses: their syntax, throw-away providers and slips of the finger.

mod address;
mod providers;

use std::collections::HashSet;

use address::Address;
pub use address::{domain_key, email_key};
use providers::Standing;
pub use providers::with_parents;

use super::Parsed;
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::signal::Signal;

/// The major provider that a typed domain just misses.
pub fn meant_domain(typed: &str) -> Option<&'static str> {
    match providers::standing(&domain_key(typed)?) {
        Standing::TypoOf(meant) => Some(meant),
        Standing::Provider | Standing::Ordinary | Standing::Disposable => None,
    }
}

/// Whether the built-in lists say nothing about a domain in lower-case ASCII. Only then does an
/// outside list count.
pub fn is_unknown_domain(domain: &str) -> bool {
    matches!(providers::standing(domain), Standing::Ordinary)
}

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let mut refused = HashSet::new();
    for field in form.of_kind(FieldKind::Email) {
        let Some(address) = Address::parse(field.value) else {
            if refused.insert(field.name) {
                found.add_on(Signal::EmailInvalid, field.name, "");
            }
            continue;
        };
        match providers::standing(&address.domain) {
            Standing::Provider | Standing::Ordinary => {}
            Standing::Disposable => {
                found.add_once(Signal::EmailDisposable, field.name, &address.domain);
            }
            Standing::TypoOf(meant) => {
                found.add_once(Signal::EmailTypo, field.name, &address.domain);
                found.hints.insert(field.name.to_owned(), format!("{}@{meant}", address.local));
            }
        }
        let normal = address.to_ascii_domain();
        if normal != field.value {
            found.values.entry(field.name.to_owned()).or_insert_with(|| normal.clone());
        }
        if found.sender.email.is_none() {
            field.name.clone_into(&mut found.email_field);
            found.sender.email_key = Some(address.key());
            found.sender.email = Some(normal);
        }
    }
}
