//! Judges a stored record again, by other rules.

use std::sync::Arc;

use formgate_core::internal::{Field, FieldKind, Lessons, Signal, WIDGET_PREFIX};
use formgate_core::{ScoredSignal, Submission, Verdict};

use crate::config::Form;
use crate::store::Record;

/// The checks run again on the stored fields and headers. What came from anything else (time, the
/// token, counters, look-ups) stands as it was found, and is only weighed again.
pub(crate) fn judge_again(record: &Record, form: &Form, lessons: Option<Arc<Lessons>>) -> Verdict {
    let rules = &form.rules;
    let mut submission = Submission::default();
    submission.fields.clone_from(&record.fields.0);
    submission.headers.first_hand = record.context.door.faces_browsers();
    submission.lessons = lessons;
    for (name, value) in &record.context.headers {
        submission.headers.insert(name, value);
    }
    // Secrets are not stored; one that raised no error then is taken to be in order.
    for rule in rules.fields.iter().filter(|rule| rules.kind_of(&rule.name) == FieldKind::Secret) {
        if !record.signals.iter().any(|signal| signal.field.as_ref() == Some(&rule.name)) {
            submission
                .fields
                .push(Field::new(&rule.name, "*".repeat(rule.min.unwrap_or(1).max(1))));
        }
    }

    let mut findings = rules.inspect(&submission);
    for stored in &record.signals {
        let Some(signal) = Signal::matching(&stored.code).next() else { continue };
        let is_waived = signal == Signal::TokenMissing && !form.token.is_required;
        if !is_checked_again(signal, stored) && !is_waived {
            let detail = stored.detail.as_deref().unwrap_or("");
            match &stored.field {
                Some(field) => findings.add_on(signal, field, detail),
                None => findings.add(signal, detail),
            }
        }
    }
    rules.decide(&findings, rules.voice(None))
}

fn is_checked_again(signal: Signal, stored: &ScoredSignal) -> bool {
    let is_widgets = stored.field.as_ref().is_some_and(|field| field.starts_with(WIDGET_PREFIX));
    signal.rests_on_content() && !is_widgets
}
