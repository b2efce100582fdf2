//! What can be decided before the body is read: the block list, the origin, address limits.

use std::time::Duration;

use super::claims::Claims;
use super::refusals::Refusal;
use super::{Arrival, Gate, Outcome, Rate};
use crate::clock::MINUTE;
use crate::config::RangeAction;
use crate::counters::Mode;
use crate::limits::Identity;
use crate::lists::ListName;

#[derive(Default)]
pub(super) struct Admitted<'a> {
    /// On the allow list, or a recheck.
    pub(super) skips_limits: bool,
    pub(super) since_last_post: Option<Duration>,
    /// The sender was let in only because this may be a repeat, or the form only observes.
    pub(super) refusal: Option<Refusal<'a>>,
    pub(super) rate: Option<Rate>,
}

impl Gate {
    pub(super) async fn admit<'a>(
        &'a self,
        arrival: &Arrival<'a>,
    ) -> Result<Admitted<'a>, Refusal<'a>> {
        let form = arrival.form;
        if let Some(peers) = &self.services.peers {
            peers.catch_up().await;
        }
        let unwanted = match self.check_sender(arrival) {
            Err(refusal) if !form.observes => return Err(refusal),
            checked => checked.err(),
        };
        if arrival.is_recheck || arrival.ip.is_some_and(|ip| self.is_allowed(ip)) {
            return Ok(Admitted { skips_limits: true, refusal: unwanted, ..Admitted::default() });
        }

        let mut claims = Claims::new(&self.services.counters, Identity::of_address(arrival.ip));
        claims.add(&self.config.server.ceiling, Mode::Take);
        claims.add(&form.last_post, Mode::Look);
        form.limits.iter().for_each(|limit| claims.add(limit, Mode::Look));
        let standing = claims.count().await;

        let idle_for = standing.usage_of(&form.last_post).and_then(|usage| usage.idle_for);
        // A double click or a retry must get its first answer, even if that used up the limit.
        let may_repeat = idle_for.is_some_and(|idle| idle <= MINUTE);
        // The ceiling holds even where a form only observes, or a flood would fill the disk.
        let is_read = standing.granted() && (may_repeat || form.observes);
        match standing.refusal() {
            Some(refusal) if !is_read => Err(refusal),
            limited => Ok(Admitted {
                skips_limits: false,
                since_last_post: idle_for.map(Duration::from_millis),
                refusal: unwanted.or(limited),
                rate: standing.rate(&form.limits, false),
            }),
        }
    }

    /// Admits a request that is no post. Of the limits, only the ceiling counts it.
    pub(crate) async fn admit_visit(&self, arrival: &Arrival<'_>) -> Result<(), Box<Outcome>> {
        if let Some(peers) = &self.services.peers {
            peers.catch_up().await;
        }
        let mut refusal = self.check_sender(arrival).err().filter(|_| !arrival.form.observes);
        if refusal.is_none() && !arrival.ip.is_some_and(|ip| self.is_allowed(ip)) {
            let mut claims = Claims::new(&self.services.counters, Identity::of_address(arrival.ip));
            claims.add(&self.config.server.ceiling, Mode::Take);
            refusal = claims.count().await.refusal();
        }
        match refusal {
            Some(refusal) => Err(self.refuse(arrival, refusal).await.into()),
            None => Ok(()),
        }
    }

    pub(super) fn check_sender<'a>(&self, arrival: &Arrival<'_>) -> Result<(), Refusal<'a>> {
        if let Some(entry) = arrival.ip.and_then(|ip| self.listing(ListName::Block, ip)) {
            return Err(Refusal::Listed(entry));
        }
        self.check_country(arrival, || self.known_place(arrival))?;
        if let Some(range) = self.listed_range(arrival, RangeAction::Block) {
            return Err(Refusal::Feed(range));
        }
        match arrival.origin.filter(|origin| !arrival.form.allows_origin(origin)) {
            Some(origin) => Err(Refusal::Origin(origin.chars().take(120).collect())),
            None => Ok(()),
        }
    }
}
