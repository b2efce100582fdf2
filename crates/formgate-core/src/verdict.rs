//! The outcome for one submission, with its reasons.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::signal::Signal;

/// What happens to a submission. The first that applies wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[cfg_attr(feature = "_openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub enum Decision {
    /// The sender is on the block list, or posts from a place that the form refuses.
    Blocked,
    /// A limit is used up.
    Limited,
    /// Kept in quarantine.
    Spam,
    /// A field needs correcting.
    Invalid,
    /// A token is required and there is no good one.
    Unconfirmed,
    /// Delivered, but marked as doubtful.
    Suspect,
    /// Delivered.
    Allow,
}

impl Decision {
    #[doc(hidden)]
    pub const ALL: [Self; 7] = [
        Self::Allow,
        Self::Suspect,
        Self::Unconfirmed,
        Self::Invalid,
        Self::Spam,
        Self::Limited,
        Self::Blocked,
    ];

    /// The name as it stands in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Blocked => "blocked",
            Self::Limited => "limited",
            Self::Spam => "spam",
            Self::Invalid => "invalid",
            Self::Unconfirmed => "unconfirmed",
            Self::Suspect => "suspect",
            Self::Allow => "allow",
        }
    }

    /// Whether the submission goes on to its recipient: `allow` or `suspect`.
    pub fn is_accepted(self) -> bool {
        matches!(self, Self::Allow | Self::Suspect)
    }
}

impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A decision and everything that led to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "_openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Verdict {
    /// The id of the stored record, where there is one.
    pub id: Option<String>,
    /// What happens to the submission.
    pub decision: Decision,
    /// The sum of the signals' points, capped per group and held to 0–100.
    pub score: u8,
    /// What the checks observed.
    pub signals: Vec<ScoredSignal>,
    /// What the visitor can correct.
    pub errors: Vec<FieldError>,
    /// By field: what the visitor probably meant. A hint never blocks.
    pub hints: BTreeMap<String, String>,
    /// By field: the normalised form, such as a phone number in E.164.
    pub values: BTreeMap<String, String>,
    /// What to tell the visitor, in their language.
    pub message: String,
    /// For `limited`: the seconds until the next post can pass.
    pub retry_after: Option<u64>,
    /// On a form that only observes: the decision that it would have enforced.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observed: Option<Decision>,
}

impl Verdict {
    /// A verdict that rests on no check.
    #[doc(hidden)]
    pub fn bare(decision: Decision, message: String) -> Self {
        Self {
            id: None,
            decision,
            score: 0,
            signals: Vec::new(),
            errors: Vec::new(),
            hints: BTreeMap::new(),
            values: BTreeMap::new(),
            message,
            retry_after: None,
            observed: None,
        }
    }
}

/// One observation and what it weighed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "_openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct ScoredSignal {
    /// `group.what`, such as `email.typo`.
    pub code: String,
    /// Its points before the group's cap.
    pub points: i32,
    /// The field that it concerns.
    pub field: Option<String>,
    /// The evidence, often quoted from the visitor.
    pub detail: Option<String>,
    /// Set where the signal is a hard rule: the decision that it demands, outside the score.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub action: Option<Decision>,
}

impl ScoredSignal {
    /// A signal that comes after the verdict, with the points that it moved the score by.
    #[doc(hidden)]
    pub fn late(signal: Signal, points: i32) -> Self {
        Self { code: signal.code().to_owned(), points, field: None, detail: None, action: None }
    }

    /// A reason that decides by itself, such as a list entry.
    #[doc(hidden)]
    pub fn rule(code: &str, detail: String, decision: Decision) -> Self {
        let (code, detail) = (code.to_owned(), Some(detail));
        Self { code, points: 0, field: None, detail, action: Some(decision) }
    }
}

/// Something that the visitor can correct.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "_openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct FieldError {
    /// The field, unless the error concerns the whole form.
    pub field: Option<String>,
    /// The code of the signal behind it.
    pub code: String,
    /// What to tell the visitor.
    pub message: String,
}

impl FieldError {
    #[doc(hidden)]
    pub fn new(field: Option<String>, code: &str, message: String) -> Self {
        Self { field, code: code.to_owned(), message }
    }
}
