//! What a post's token proves.

use formgate_core::Submission;
use formgate_core::internal::{Field, Findings, Quota, Signal};

use super::{Arrival, Gate};
use crate::clock::{self, Millis};
use crate::config::Form;
use crate::counters::{Claim, Mode};
use crate::token::{self, Token};

#[derive(Default)]
pub(super) struct Proof {
    /// As it was posted, so that a corrected post can carry it again.
    pub(super) field: Option<Field>,
    /// Ours, solved and for this form; good unless there is a `fault`.
    pub(super) token: Option<Token>,
    fault: Option<(Signal, &'static str)>,
}

impl Proof {
    pub(super) fn good_token(&self) -> Option<&Token> {
        self.token.as_ref().filter(|_| self.fault.is_none())
    }

    pub(super) fn mark_replayed(&mut self) {
        self.fault = Some((Signal::TokenReplayed, ""));
    }

    pub(super) fn note(&self, arrival: &Arrival<'_>, findings: &mut Findings) {
        if let Some(token) = self.good_token() {
            if let Some(taken) = token.time_taken(clock::now())
                && let Some(signal) = haste(arrival.form, taken)
            {
                findings.add(signal, &format!("{:.1} s", taken as f64 / 1_000.0));
            }
            return;
        }
        if let Some((signal, detail)) = self.fault {
            findings.add(signal, detail);
        }
        if arrival.form.token.is_required && arrival.door.faces_browsers() {
            findings.add(Signal::TokenMissing, "");
        }
    }
}

/// The signal for filling in a form within this time.
pub(super) fn haste(form: &Form, taken: Millis) -> Option<Signal> {
    let bands =
        [(form.token.min_time, Signal::TokenTooFast), (form.token.quick_time, Signal::TokenQuick)];
    bands.into_iter().find(|(end, _)| taken < *end).map(|(_, signal)| signal)
}

impl Gate {
    /// Takes the token out of the fields.
    pub(super) fn take_proof(&self, form: &Form, submission: &mut Submission) -> Proof {
        let posted = submission.fields.extract_if(.., |field| field.name == token::FIELD);
        let Some(field) = posted.filter(|field| !field.value.trim().is_empty()).last() else {
            return Proof::default();
        };
        match self.signer.verify(&field.value) {
            Ok(token) if token.terms.form == form.name => Proof {
                fault: (clock::now() >= token.expires).then_some((Signal::TokenExpired, "")),
                token: Some(token),
                field: Some(field),
            },
            other => {
                let fault = Some((Signal::TokenInvalid, other.err().unwrap_or("foreign")));
                Proof { fault, ..Proof::default() }
            }
        }
    }

    /// Spending a token is taking the one hit of a window that outlasts it.
    pub(super) fn spending(&self, form: &Form, token: &Token) -> Claim {
        let quota = Quota::new(1, form.token.lifetime + clock::SECOND);
        self.services.counters.claim(&[b"token", token.nonce.as_bytes()], quota, Mode::Take)
    }
}
