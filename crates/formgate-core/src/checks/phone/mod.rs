//! Phone numbers: whether they can exist, their E.164 form and their type.

mod number;

use std::collections::HashSet;

use number::Reading;
pub use number::{PhoneType, is_region, phone_key};

use super::Parsed;
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::messages::Language;
use crate::signal::Signal;

/// What a rule on dialling needs to know about the sender's number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PhoneFacts {
    /// The field that it came from.
    pub field: String,
    /// The number's own country. Worldwide services such as +800 have none.
    pub region: Option<String>,
    pub kind: PhoneType,
}

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let by_language = (form.rules.language == Some(Language::De)).then_some("DE");
    let region = form.rules.region.as_deref().or(by_language);
    let mut refused = HashSet::new();
    for field in form.of_kind(FieldKind::Phone) {
        let number = match number::read(field.value, region) {
            Reading::Valid(number) => number,
            Reading::Unplaced => continue,
            Reading::Invalid => {
                if refused.insert(field.name) {
                    found.add_on(Signal::PhoneInvalid, field.name, "");
                }
                continue;
            }
        };
        if matches!(number.kind, PhoneType::PremiumRate | PhoneType::SharedCost) {
            found.add_once(Signal::PhonePremium, field.name, &number.e164);
        }
        found.values.entry(field.name.to_owned()).or_insert_with(|| number.e164.clone());
        if found.sender.phone.is_none() {
            let (field, region, kind) = (field.name.to_owned(), number.region, number.kind);
            found.sender.phone_facts = Some(PhoneFacts { field, region, kind });
            found.sender.phone = Some(number.e164);
        }
    }
    if let Some(regions) = &form.rules.call_regions {
        check_callable(form, regions, found);
    }
}

/// Only the sender's first valid number is ever dialled.
fn check_callable(form: &Parsed<'_>, regions: &[String], found: &mut Findings) {
    let refused = match &found.sender.phone_facts {
        Some(facts) if may_dial(facts.kind, facts.region.as_deref(), regions) => None,
        Some(facts) => Some(facts.field.clone()),
        None if found.has(Signal::PhoneInvalid) => None,
        // What is left is a national number of an unknown country, if there is any.
        None => form.of_kind(FieldKind::Phone).next().map(|field| field.name.to_owned()),
    };
    if let Some(field) = refused {
        found.add_on(Signal::PhoneNotCallable, &field, "");
    }
}

/// Whether a number in E.164 is a fixed or mobile line in one of `regions`.
pub fn is_callable(e164: &str, regions: &[String]) -> bool {
    matches!(number::read(e164, None), Reading::Valid(number)
        if may_dial(number.kind, number.region.as_deref(), regions))
}

fn may_dial(kind: PhoneType, region: Option<&str>, regions: &[String]) -> bool {
    matches!(kind, PhoneType::FixedLine | PhoneType::Mobile | PhoneType::FixedLineOrMobile)
        && regions.iter().any(|allowed| Some(allowed.as_str()) == region)
}
