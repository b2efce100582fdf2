//! Required fields and lengths. A field gets one error at most, however often it repeats.

use super::parsed::{Entry, Parsed};
use crate::field::WIDGET_PREFIX;
use crate::field::{FieldKind, FieldRule};
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    if form.submission.has_no_form {
        return;
    }
    for rule in form.rules.fields.iter().filter(|rule| !form.rules.is_honeypot(&rule.name)) {
        if let Some(signal) = broken(rule, form) {
            found.add_on(signal, &rule.name, "");
        }
    }
    if !found.has(Signal::FieldRequired) && is_all_empty(form) {
        found.add(Signal::FieldAllEmpty, "");
    }
}

fn broken(rule: &FieldRule, form: &Parsed<'_>) -> Option<Signal> {
    let filled = |field: &&Entry<'_>| field.name == rule.name && !field.value.is_empty();
    let mut values = form.fields.iter().filter(filled).map(|field| field.value).peekable();
    if values.peek().is_none() {
        return rule.required.then_some(Signal::FieldRequired);
    }
    values.find_map(|value| {
        if rule.min.is_some_and(|min| text::length(value) < min) {
            Some(Signal::FieldTooShort)
        } else {
            rule.max.filter(|&max| text::length(value) > max).map(|_| Signal::FieldTooLong)
        }
    })
}

/// A token does not make up for blank fields. A form of nothing but boxes and ids is judged by those.
fn is_all_empty(form: &Parsed<'_>) -> bool {
    use FieldKind::{Email, Name, Other, Phone, Secret, Text, Url, User};
    let is_visitors = |field: &&Entry<'_>| match field.kind {
        Name | Email | Phone | Text | Url | User | Secret => true,
        Other => form.rules.field_rule(field.name).is_some(),
        _ => false,
    };
    let is_blank = |field: &Entry<'_>| field.value.is_empty();
    let mut visitors = form.fields.iter().filter(is_visitors).peekable();
    if visitors.peek().is_some() {
        visitors.all(is_blank)
    } else {
        form.fields.iter().filter(|field| !field.name.starts_with(WIDGET_PREFIX)).all(is_blank)
    }
}
