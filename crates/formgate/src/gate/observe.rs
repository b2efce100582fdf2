//! `mode = "observe"`: a form records its verdicts and acts on none.

use formgate_core::internal::Findings;
use formgate_core::{Decision, Verdict};

use super::claims::{Claims, Standing};
use super::refusals::Refusal;
use super::{Arrival, Gate};
use crate::limits::Identity;

impl Gate {
    /// The verdict to record for a post that would have been refused. It takes from no limit.
    pub(super) async fn overrule(
        &self,
        arrival: &Arrival<'_>,
        refusal: &Refusal<'_>,
        findings: &Findings,
    ) -> (Verdict, Standing<'_>) {
        let mut verdict = arrival.form.rules.decide(findings, arrival.voice);
        verdict.decision = refusal.decision();
        verdict.signals.push(refusal.reason());
        (verdict, Claims::new(&self.services.counters, Identity::default()).count().await)
    }
}

/// Turns the recorded verdict into the one that is acted on.
pub(super) fn wave_through(verdict: &mut Verdict, arrival: &Arrival<'_>) {
    verdict.observed = Some(verdict.decision);
    verdict.decision = Decision::Allow;
    verdict.errors.clear();
    verdict.message = arrival.voice.say("success").to_owned();
}
