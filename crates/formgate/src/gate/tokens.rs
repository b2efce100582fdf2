//! Hands out tokens, and redeems them for back ends that ask.

use formgate_core::internal::Signal;

use super::claims::Claims;
use super::proof::haste;
use super::{Arrival, Gate};
use crate::clock::{self, DAY, Millis};
use crate::counters::Mode;
use crate::limits::{Identity, Limit};
use crate::token::{Challenge, Terms, Token};

/// A tab that is open for longer starts its time anew.
const LONGEST_VISIT: Millis = 7 * DAY;
/// Work grows by its base amount for this many recent posts of the sender, and of the form.
const SENDER_POSTS_A_STEP: u32 = 3;
const FORM_POSTS_A_STEP: u32 = 60;
/// A person behind a busy address, or during an attack, still waits only seconds.
const MOST_STEPS: u32 = 10;

pub(crate) struct Issued {
    pub(crate) challenge: Challenge,
    /// Makes a later token inherit this one's start time.
    pub(crate) renewal: String,
    /// Until the minimum time has passed.
    pub(crate) wait: Millis,
}

pub(crate) enum Redeemed {
    Good { token: Token, haste: Option<Signal> },
    Invalid,
    ExpiredOrSpent,
}

impl Gate {
    /// `host` is that of the page that asks.
    pub(crate) async fn issue_token(
        &self,
        arrival: &Arrival<'_>,
        host: &str,
        renewal: Option<&str>,
    ) -> Issued {
        let (form, signer, now) = (arrival.form, &self.signer, clock::now());
        let purpose = format!("renewal {}", form.name);
        let inherited =
            renewal.and_then(|sealed| signer.unseal(&purpose, sealed)?.parse::<Millis>().ok());
        let started = inherited
            .filter(|&started| started <= now && now - started < LONGEST_VISIT)
            .unwrap_or(now);

        let mut claims = Claims::new(&self.services.counters, Identity::of_address(arrival.ip));
        claims.add(&form.last_post, Mode::Look);
        claims.add(&form.load, Mode::Look);
        let standing = claims.count().await;
        let used = |tally: &Limit| {
            standing.usage_of(tally).map_or(0, |usage| tally.quota.max - usage.remaining)
        };
        let steps =
            1 + used(&form.last_post) / SENDER_POSTS_A_STEP + used(&form.load) / FORM_POSTS_A_STEP;

        let terms = Terms { form: form.name.clone(), host: host.to_owned(), started };
        Issued {
            challenge: signer.challenge(
                terms,
                now + form.token.lifetime,
                form.token.work * steps.min(MOST_STEPS),
            ),
            renewal: signer.seal(&purpose, &started.to_string()),
            wait: (started + form.token.min_time).saturating_sub(now),
        }
    }

    /// Checks a token by itself, and spends it.
    pub(crate) async fn redeem_token(&self, text: &str) -> anyhow::Result<Redeemed> {
        let services = &self.services;
        let Ok(token) = self.signer.verify(text) else { return Ok(Redeemed::Invalid) };
        let Some(form) = self.config.forms.get(&token.terms.form) else {
            return Ok(Redeemed::Invalid);
        };
        let now = clock::now();
        if now >= token.expires
            || !services.store.first_posts(None, Some(&token.nonce)).await?.is_empty()
            || !services.counters.count(&[self.spending(form, &token)]).await.granted
        {
            return Ok(Redeemed::ExpiredOrSpent);
        }
        // No record holds this token, so only the journal keeps it spent across a crash.
        services.counters.flush().await?;
        let haste = token.time_taken(now).and_then(|taken| haste(form, taken));
        Ok(Redeemed::Good { haste, token })
    }
}
