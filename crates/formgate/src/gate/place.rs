//! Where a sender is: the country rule, and the place among a post's findings.

use formgate_core::Submission;
use formgate_core::internal::{Findings, Place, Signal, note_place};

use super::refusals::Refusal;
use super::{Arrival, Gate};

impl Gate {
    /// What is known without asking anyone.
    pub(super) fn known_place(&self, arrival: &Arrival<'_>) -> Place {
        let mut place = arrival.edge.place.clone();
        if let Some(ip) = arrival.ip.filter(|_| arrival.form.looks_up("mmdb")) {
            place.fill_from(self.services.lookups.locate_locally(ip));
        }
        place
    }

    /// An unknown country refuses nobody, and the allow list comes before the rule.
    pub(super) fn check_country<'a>(
        &self,
        arrival: &Arrival<'_>,
        place: impl FnOnce() -> Place,
    ) -> Result<(), Refusal<'a>> {
        let Some(rule) = &arrival.form.countries else { return Ok(()) };
        let is_allowed = || arrival.ip.is_some_and(|ip| self.is_allowed(ip));
        let place = place();
        if place.country.as_ref().is_some_and(|country| rule.refuses(country)) && !is_allowed() {
            return Err(Refusal::Country(place.into()));
        }
        Ok(())
    }

    pub(super) fn note_known_place(
        &self,
        arrival: &Arrival<'_>,
        submission: &Submission,
        findings: &mut Findings,
    ) {
        note_place(&arrival.form.rules, submission, self.known_place(arrival), findings);
        if let Some(score) = arrival.edge.low_bot_score {
            findings.add(Signal::CloudflareBot, &format!("score {score}"));
        }
    }
}
