//! Takes a post from its form's limits: from all that it owes, or from none.

use formgate_core::internal::{Findings, OnSpam, Signal};
use formgate_core::{Decision, Verdict};

use super::admit::Admitted;
use super::claims::{Claims, Standing};
use super::proof::Proof;
use super::refusals::Refusal;
use super::{Arrival, Gate, Reply};
use crate::config::Form;
use crate::counters::Mode;
use crate::limits::{Identity, Limit};
use crate::store::Door;

/// What a post owes the limits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Owes {
    Nothing,
    /// Spam and unconfirmed posts can name anyone's e-mail address or phone number, and must not use up their limits.
    Address,
    All,
}

impl Owes {
    pub(super) fn by(verdict: &Verdict, form: &Form) -> Self {
        // Silent spam that is answered with field errors has to look `invalid` in its counts too.
        let is_silent = form.rules.on_spam == OnSpam::Silent;
        match verdict.decision {
            Decision::Allow | Decision::Suspect => Self::All,
            Decision::Unconfirmed => Self::Address,
            Decision::Spam if verdict.errors.is_empty() || !is_silent => Self::Address,
            _ => Self::Nothing,
        }
    }

    fn mode_for(self, limit: &Limit) -> Option<Mode> {
        match self {
            Self::All => Some(Mode::Take),
            Self::Address if limit.is_by_address() => Some(Mode::Take),
            _ if limit.quarantine => None,
            _ => Some(Mode::Require),
        }
    }
}

impl Gate {
    /// Decides on the findings, and takes what that decision owes.
    pub(super) async fn count<'a>(
        &'a self,
        arrival: &Arrival<'a>,
        admitted: &Admitted<'a>,
        proof: &mut Proof,
        findings: &mut Findings,
    ) -> Result<(Verdict, Standing<'a>), Refusal<'a>> {
        let form = arrival.form;
        if let Some(refusal) =
            admitted.refusal.clone().filter(|r| r.decision() == Decision::Blocked)
        {
            return Err(refusal);
        }
        if let Some(entry) = self.blocked_claim(arrival, &findings.sender) {
            return Err(Refusal::Listed(entry));
        }
        let mut limits: Vec<&Limit> =
            form.limits.iter().filter(|_| !admitted.skips_limits).collect();
        // A further round has a limit or a token less to claim, so this ends.
        loop {
            let verdict = form.rules.decide(findings, arrival.voice);
            let owes = Owes::by(&verdict, form);
            let who = Identity::of_sender(arrival.ip, &findings.sender);
            let mut claims = Claims::new(&self.services.counters, who);
            for &limit in &limits {
                owes.mode_for(limit).into_iter().for_each(|mode| claims.add(limit, mode));
            }
            // A widget that is asked for a token sends again at once, which is no second post.
            if owes != Owes::Nothing
                && Reply::to(&verdict, form) != Reply::Confirm
                && !admitted.skips_limits
                && arrival.door != Door::Visit
            {
                claims.add(&form.last_post, Mode::Take);
                claims.add(&form.load, Mode::Take);
            }
            if let Some(token) = proof.good_token().filter(|_| owes != Owes::Nothing) {
                claims.spend(self.spending(form, token));
            }
            let standing = claims.count().await;
            if standing.granted() {
                return Ok((verdict, standing));
            }
            if let Some(refusal) = standing.refusal() {
                return Err(refusal);
            }
            if standing.lost_token() {
                proof.mark_replayed();
                proof.note(arrival, findings);
                continue;
            }
            for (over, _) in standing.gone_over() {
                findings.add(Signal::LimitExceeded, &over.description);
                limits.retain(|&limit| !std::ptr::eq(limit, over));
            }
        }
    }
}
