//! A submission as the checks see it: each field trimmed and with its kind.

use crate::field::FieldKind;
use crate::policy::Rules;
use crate::submission::{Field, Submission};
use crate::text::{self, words::Text};

pub(super) struct Parsed<'a> {
    pub(super) rules: &'a Rules,
    pub(super) submission: &'a Submission,
    /// Every field but the honeypots, blank ones too.
    pub(super) fields: Vec<Entry<'a>>,
    pub(super) honeypots: Vec<Entry<'a>>,
}

pub(super) struct Entry<'a> {
    pub(super) name: &'a str,
    pub(super) value: &'a str,
    pub(super) kind: FieldKind,
    pub(super) text: Text<'a>,
}

impl<'a> Parsed<'a> {
    pub(super) fn new(rules: &'a Rules, submission: &'a Submission) -> Self {
        let entries = submission.fields.iter().map(|Field { name, value }| {
            let value = text::trim(value);
            Entry { name, value, kind: rules.kind_of(name), text: Text::new(value) }
        });
        let (honeypots, fields) = entries.partition(|entry| rules.is_honeypot(entry.name));
        Self { rules, submission, fields, honeypots }
    }

    /// The filled fields of one kind.
    pub(super) fn of_kind(&self, kind: FieldKind) -> impl Iterator<Item = &Entry<'a>> {
        self.fields.iter().filter(move |field| field.kind == kind && !field.value.is_empty())
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = &Entry<'a>> {
        self.of_kind(FieldKind::Text)
    }
}

/// The values that `Parsed::texts` would give for these fields.
pub(crate) fn texts_of<'a>(rules: &Rules, fields: &'a [Field]) -> Vec<&'a str> {
    let is_text = |name| rules.kind_of(name) == FieldKind::Text && !rules.is_honeypot(name);
    let texts = fields.iter().filter(|field| is_text(&field.name));
    texts.map(|field| text::trim(&field.value)).filter(|text| !text.is_empty()).collect()
}
