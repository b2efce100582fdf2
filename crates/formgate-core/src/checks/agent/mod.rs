//! The User-Agent: from the header as `agent.*`, and as the page's script reports it as `client.*`.

mod classify;

use classify::{Trait, classify};

use super::Parsed;
use crate::field::FieldKind;
use crate::findings::Findings;
use crate::signal::Signal;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let headers = &form.submission.headers;
    match headers.get("user-agent") {
        Some(agent) => classify(agent).for_each(|shown| found.add(signals(shown).0, agent)),
        None if headers.are_known() => found.add(Signal::AgentMissing, ""),
        None => {}
    }
    for field in form.of_kind(FieldKind::UserAgent) {
        for shown in classify(field.value) {
            found.add_once(signals(shown).1, field.name, field.value);
        }
    }
}

/// The signal for the header, and the one for a field.
fn signals(shown: Trait) -> (Signal, Signal) {
    match shown {
        Trait::Bot => (Signal::AgentBot, Signal::ClientBot),
        Trait::Tool => (Signal::AgentTool, Signal::ClientTool),
        Trait::Headless => (Signal::AgentHeadless, Signal::ClientHeadless),
        Trait::NotBrowser => (Signal::AgentNotBrowser, Signal::ClientNotBrowser),
        Trait::Obsolete => (Signal::AgentObsolete, Signal::ClientObsolete),
    }
}
