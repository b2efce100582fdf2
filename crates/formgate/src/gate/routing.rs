//! Where a record is delivered.

use formgate_core::Decision;

use crate::config::Form;
use crate::store::{Door, Recipient, Record};

pub(super) fn targets_of(form: &Form, record: &Record) -> Vec<Recipient> {
    // What a form that only observes would have held back arrives as doubtful.
    let decision = if form.observes && !record.decision.is_accepted() {
        Decision::Suspect
    } else {
        record.decision
    };
    match record.context.door {
        Door::Form => form.deliver.on(decision),
        // The app has got what was accepted; the targets hear only of the rest.
        Door::Proxy | Door::Visit | Door::Layer if !decision.is_accepted() => {
            form.deliver.on(decision)
        }
        _ => Vec::new(),
    }
}
