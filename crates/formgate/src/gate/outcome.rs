//! What the gate hands back to a door.

use formgate_core::internal::{Field, OnSpam, Quota, Usage};
use formgate_core::{Decision, Verdict};

use crate::config::Form;
use crate::input::Unreadable;

pub(crate) struct Outcome {
    pub(crate) verdict: Verdict,
    pub(crate) reply: Reply,
    pub(crate) rate: Option<Rate>,
    /// What the visitor typed, without secrets, if the body was read.
    pub(crate) fields: Vec<Field>,
    /// This post came before, and this is its first answer.
    pub(crate) is_repeat: bool,
}

/// What the visitor is told, which is not always the decision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    Success,
    /// Asks for a correction.
    Invalid,
    /// Asks the visitor to confirm, or their script to send a token.
    Confirm,
    /// The confirmation came before the minimum time.
    ConfirmLater,
    Forbidden,
    Limited,
}

/// Where the sender stands against the limit that the answer reports.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rate {
    pub(crate) quota: Quota,
    pub(crate) usage: Usage,
}

/// Why there is no verdict.
pub(crate) enum Failure {
    Unreadable(Unreadable),
    /// The `Idempotency-Key` belongs to a post with other fields.
    KeyReused,
    /// A confirmation that is forged or too old.
    BadTicket,
    /// The store failed, so nothing is acknowledged. It holds what the visitor typed.
    Unavailable(Vec<Field>),
}

impl Reply {
    pub(crate) fn to(verdict: &Verdict, form: &Form) -> Self {
        match (verdict.decision, form.rules.on_spam) {
            (Decision::Allow, _) => Self::Success,
            (Decision::Blocked, _) | (Decision::Spam, OnSpam::Reject) => Self::Forbidden,
            (Decision::Limited, _) => Self::Limited,
            (Decision::Spam, OnSpam::Invalid) => Self::Invalid,
            _ if !verdict.errors.is_empty() => Self::Invalid,
            _ if verdict.signals.iter().any(|s| s.action == Some(Decision::Unconfirmed)) => {
                Self::Confirm
            }
            _ => Self::Success,
        }
    }
}

impl Outcome {
    pub(super) fn new(verdict: Verdict, form: &Form, rate: Option<Rate>) -> Self {
        Self {
            reply: Reply::to(&verdict, form),
            verdict,
            rate,
            fields: Vec::new(),
            is_repeat: false,
        }
    }

    pub(super) fn with_fields(self, fields: Vec<Field>) -> Self {
        Self { fields, ..self }
    }
}

impl Failure {
    pub(super) fn unavailable(error: &anyhow::Error, fields: Vec<Field>) -> Self {
        tracing::error!("a submission was not stored, and its sender was told so: {error:#}");
        Self::Unavailable(fields)
    }
}
