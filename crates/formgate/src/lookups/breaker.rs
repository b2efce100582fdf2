//! A circuit breaker: a service that keeps failing is left alone, so that posts do not wait for it.

use crate::clock::{Millis, SECOND};

const FAILURES_TO_PAUSE: u32 = 5;
const PAUSE: Millis = 30 * SECOND;

/// How a service has been doing. `cause` is that of its last failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Health {
    Up,
    Failing {
        cause: String,
    },
    /// The first call from `until` on is a trial.
    Paused {
        cause: String,
        until: Millis,
    },
}

impl Health {
    /// Of the last failure, unless the service is up.
    pub(crate) fn cause(&self) -> Option<&str> {
        match self {
            Self::Up => None,
            Self::Failing { cause } | Self::Paused { cause, .. } => Some(cause),
        }
    }
}

#[derive(Default)]
pub(super) struct Breaker {
    failures_in_a_row: u32,
    last_cause: String,
    paused_until: Option<Millis>,
}

impl Breaker {
    /// Whether to call the service now. A trial starts the next pause at once, so there is only
    /// one, and none is waited for that never reports back.
    pub(super) fn admits(&mut self, now: Millis) -> bool {
        let Some(until) = &mut self.paused_until else { return true };
        let is_over = now >= *until;
        if is_over {
            *until = now + PAUSE;
        }
        is_over
    }

    pub(super) fn succeeded(&mut self) {
        *self = Self::default();
    }

    pub(super) fn failed(&mut self, cause: &str, now: Millis) {
        self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
        cause.clone_into(&mut self.last_cause);
        if self.failures_in_a_row >= FAILURES_TO_PAUSE {
            self.paused_until = Some(now + PAUSE);
        }
    }

    pub(super) fn health(&self) -> Health {
        let cause = self.last_cause.clone();
        match self.paused_until {
            Some(until) => Health::Paused { cause, until },
            None if self.failures_in_a_row > 0 => Health::Failing { cause },
            None => Health::Up,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fail(breaker: &mut Breaker, times: u32) {
        (0..times).for_each(|_| breaker.failed("down", 0));
    }

    #[test]
    fn only_failures_in_a_row_pause() {
        let mut breaker = Breaker::default();
        fail(&mut breaker, 4);
        breaker.succeeded();
        assert_eq!(breaker.health(), Health::Up);
        fail(&mut breaker, 4);
        assert_eq!(breaker.health(), Health::Failing { cause: "down".into() });
        assert!(breaker.admits(0));
        fail(&mut breaker, 1);
        assert_eq!(breaker.health(), Health::Paused { cause: "down".into(), until: PAUSE });
    }

    #[test]
    fn each_pause_ends_in_one_trial() {
        let mut breaker = Breaker::default();
        fail(&mut breaker, 5);
        let admitted = [PAUSE - 1, PAUSE, PAUSE, 2 * PAUSE].map(|now| breaker.admits(now));
        assert_eq!(admitted, [false, true, false, true]);
    }
}
