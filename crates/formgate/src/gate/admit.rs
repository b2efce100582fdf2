//! What can be decided before the body is read: the block list, the origin, address limits.

use std::time::Duration;

use super::claims::Claims;
use super::refusals::Refusal;
use super::{Arrival, Gate, Rate};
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
        if let Some(entry) = arrival.ip.and_then(|ip| self.listing(ListName::Block, ip)) {
            return Err(Refusal::Listed(entry));
        }
        if let Some(origin) = arrival.origin.filter(|origin| !form.allows_origin(origin)) {
            return Err(Refusal::Origin(origin.chars().take(120).collect()));
        }
        if arrival.ip.is_some_and(|ip| self.listing(ListName::Allow, ip).is_some()) {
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
}
