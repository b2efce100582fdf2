//! Posts in quick succession. People share addresses, so this weighs little.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    if let Some(gap) = form.submission.since_last_post
        && gap < form.rules.min_interval
    {
        found.add(Signal::TimingRapid, &format!("{} ms after the last post", gap.as_millis()));
    }
}
