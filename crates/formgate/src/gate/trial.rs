//! Judges fields that an operator typed, and leaves no trace of them.

use formgate_core::internal::{Field, Language};
use formgate_core::{Submission, Verdict};

use super::{Arrival, Gate};
use crate::config::Form;
use crate::store::Door;

impl Gate {
    /// The checks, the form's lessons and the feeds apply. Fields that are left out are not missed.
    pub(crate) fn try_out(&self, form: &Form, fields: Vec<Field>, language: Language) -> Verdict {
        let mut rules = form.rules.clone();
        rules.fields.iter_mut().for_each(|rule| rule.required = false);
        let mut submission = Submission::default();
        (submission.fields, submission.lessons) = (fields, self.lessons_of(form));
        super::record::blank_secrets(form, &mut submission);
        let voice = rules.voice(Some(language.code()));
        let mut findings = rules.inspect(&submission);
        self.consult_feeds(
            &Arrival::new(form, Door::Check, None, voice),
            &submission,
            &mut findings,
        );
        rules.decide(&findings, voice)
    }
}
