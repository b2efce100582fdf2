//! Asks the counters about one sender under several limits, and reads their answer.

use std::ptr;

use formgate_core::internal::Usage;

use super::Rate;
use super::count::Owes;
use super::refusals::Refusal;
use crate::counters::{Claim, Counted, Counters, Mode};
use crate::limits::{Identity, Limit};

pub(super) struct Claims<'a, 'w> {
    counters: &'a Counters,
    who: Identity<'w>,
    limits: Vec<&'a Limit>,
    /// One for each limit, and after those perhaps one that spends a token.
    claims: Vec<Claim>,
}

/// The counters' answer to [`Claims`].
pub(super) struct Standing<'a> {
    counters: &'a Counters,
    limits: Vec<&'a Limit>,
    claims: Vec<Claim>,
    counted: Counted,
    refusal: Option<Refusal<'a>>,
}

impl<'a, 'w> Claims<'a, 'w> {
    pub(super) fn new(counters: &'a Counters, who: Identity<'w>) -> Self {
        Self { counters, who, limits: Vec::with_capacity(4), claims: Vec::with_capacity(4) }
    }

    /// A limit whose key the sender lacks does not apply.
    pub(super) fn add(&mut self, limit: &'a Limit, mode: Mode) {
        if let Ok(claim) = self.counters.claim_under(limit, &self.who, mode) {
            self.claims.insert(self.limits.len(), claim);
            self.limits.push(limit);
        }
    }

    pub(super) fn spend(&mut self, token: Claim) {
        self.claims.push(token);
    }

    pub(super) async fn count(self) -> Standing<'a> {
        let Self { counters, who, limits, claims } = self;
        let counted = counters.count(&claims).await;
        let mut standing = Standing { counters, limits, claims, counted, refusal: None };
        standing.refusal = standing.longest_refusal(&who);
        standing
    }
}

impl<'a> Standing<'a> {
    pub(super) fn granted(&self) -> bool {
        self.counted.granted
    }

    /// The refusal by the used-up limit with the longest wait.
    pub(super) fn refusal(&self) -> Option<Refusal<'a>> {
        self.refusal.clone()
    }

    pub(super) fn usage_of(&self, limit: &Limit) -> Option<Usage> {
        self.each().find(|(known, ..)| ptr::eq(*known, limit)).map(|(.., usage)| usage)
    }

    /// The one of `among` to report. Spam takes from address limits just as a real post does, so
    /// those betray no verdict, and they say nothing about a stranger's e-mail address. Where a
    /// form has none, silent spam is told what a real post would be (`as_if_taken`).
    pub(super) fn rate(&self, among: &[Limit], as_if_taken: bool) -> Option<Rate> {
        let is_reported =
            |limit: &Limit| !limit.quarantine && among.iter().any(|own| ptr::eq(own, limit));
        let reported = self.each().filter(|(limit, ..)| is_reported(limit));
        let (limit, took, mut usage) =
            reported.min_by_key(|(limit, _, usage)| (!limit.is_by_address(), usage.remaining))?;
        if as_if_taken && !took {
            usage.remaining = usage.remaining.saturating_sub(1);
            usage.reset_in = if usage.reset_in == 0 { limit.quota.per } else { usage.reset_in };
        }
        Some(Rate { quota: limit.quota, usage })
    }

    pub(super) fn tightest(&self) -> Option<Rate> {
        let rates = self.each().map(|(limit, _, usage)| Rate { quota: limit.quota, usage });
        rates.min_by_key(|rate| rate.usage.remaining)
    }

    pub(super) async fn give_back(&self) {
        self.counters.give_back(&self.claims, self.counted.at).await;
    }

    /// Gives back what was taken beyond `owes`, after a later finding has changed the decision.
    pub(super) async fn settle(&mut self, owes: Owes) {
        let is_surplus = |position: &usize| match (owes, self.limits.get(*position)) {
            (Owes::Nothing, _) => true,
            (Owes::Address, Some(limit)) => !limit.is_by_address(),
            _ => false,
        };
        let positions: Vec<_> = (0..self.claims.len()).filter(is_surplus).collect();
        if positions.is_empty() {
            return;
        }
        let mut surplus: Vec<_> = positions.iter().map(|&at| self.claims[at]).collect();
        self.counters.give_back(&surplus, self.counted.at).await;

        // The answer reports the counts as they are now, and nothing is given back twice.
        surplus.iter_mut().for_each(|claim| claim.mode = Mode::Look);
        let usages = self.counters.count(&surplus).await.usages;
        for (at, usage) in positions.into_iter().zip(usages) {
            self.claims[at].mode = Mode::Look;
            self.counted.usages[at] = usage;
        }
    }

    /// Whether another post spent the token first.
    pub(super) fn lost_token(&self) -> bool {
        !self.granted()
            && self.counted.usages.get(self.limits.len()).is_some_and(|usage| usage.remaining == 0)
    }

    /// The limits that had no room for this request.
    pub(super) fn gone_over(&self) -> impl Iterator<Item = (&'a Limit, Usage)> {
        let over = self.each().filter(|(_, took, usage)| !took && usage.remaining == 0);
        over.map(|(limit, _, usage)| (limit, usage))
    }

    fn longest_refusal(&self, who: &Identity<'_>) -> Option<Refusal<'a>> {
        let refusing = || self.gone_over().filter(|(limit, _)| !limit.quarantine);
        let (limit, usage) = refusing().max_by_key(|(_, usage)| usage.reset_in)?;
        let blocks =
            refusing().filter_map(|(limit, _)| Some((limit.block_for?, limit.subject(who)?)));
        Some(Refusal::Limited { limit, usage, key: limit.subject(who), blocks: blocks.collect() })
    }

    /// Each limit, whether this request took from it, and where it stands now.
    fn each(&self) -> impl Iterator<Item = (&'a Limit, bool, Usage)> {
        let took = self.claims.iter().map(|claim| self.counted.granted && claim.mode == Mode::Take);
        let all = self.limits.iter().zip(took).zip(&self.counted.usages);
        all.map(|((&limit, took), &usage)| (limit, took, usage))
    }
}
