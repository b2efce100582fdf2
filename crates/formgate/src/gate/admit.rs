//! What can be decided before the body is read: the block list, the origin, address limits.

use std::time::Duration;

use super::claims::Claims;
use super::refusals::Refusal;
use super::{Arrival, Gate, Outcome, Rate};
use crate::clock::MINUTE;
use crate::counters::Mode;
use crate::limits::Identity;
use crate::lists::ListName;

#[derive(Default)]
pub(super) struct Admitted<'a> {
    /// On the allow list.
    pub(super) skips_limits: bool,
    pub(super) since_last_post: Option<Duration>,
    /// The sender is limited, and was let in only because this may be a repeat.
    pub(super) limited: Option<Refusal<'a>>,
    pub(super) rate: Option<Rate>,
}

impl Gate {
    pub(super) async fn admit<'a>(
        &'a self,
        arrival: &Arrival<'a>,
    ) -> Result<Admitted<'a>, Refusal<'a>> {
        let form = arrival.form;
        self.check_sender(arrival)?;
        if arrival.ip.is_some_and(|ip| self.is_allowed(ip)) {
            return Ok(Admitted { skips_limits: true, ..Admitted::default() });
        }

        let mut claims = Claims::new(&self.services.counters, Identity::of_address(arrival.ip));
        claims.add(&self.config.server.ceiling, Mode::Take);
        claims.add(&form.last_post, Mode::Look);
        form.limits.iter().for_each(|limit| claims.add(limit, Mode::Look));
        let standing = claims.count().await;

        let idle_for = standing.usage_of(&form.last_post).and_then(|usage| usage.idle_for);
        // A double click or a retry must get its first answer, even if that used up the limit.
        let may_repeat = standing.granted() && idle_for.is_some_and(|idle| idle <= MINUTE);
        match standing.refusal() {
            Some(refusal) if !may_repeat => Err(refusal),
            limited => Ok(Admitted {
                skips_limits: false,
                since_last_post: idle_for.map(Duration::from_millis),
                limited,
                rate: standing.rate(&form.limits, false),
            }),
        }
    }

    /// Admits a request that is no post. Of the limits, only the ceiling counts it.
    pub(crate) async fn admit_visit(&self, arrival: &Arrival<'_>) -> Result<(), Box<Outcome>> {
        let mut refusal = self.check_sender(arrival).err();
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

    fn check_sender<'a>(&self, arrival: &Arrival<'_>) -> Result<(), Refusal<'a>> {
        if let Some(entry) = arrival.ip.and_then(|ip| self.listing(ListName::Block, ip)) {
            return Err(Refusal::Listed(entry));
        }
        match arrival.origin.filter(|origin| !arrival.form.allows_origin(origin)) {
            Some(origin) => Err(Refusal::Origin(origin.chars().take(120).collect())),
            None => Ok(()),
        }
    }
}
