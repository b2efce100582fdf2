//! The rules of formgate: checks observe a submission, and a policy decides on it.
//!
//! Nothing here does I/O, reads a clock or keeps state between calls.
//!
//! ```
//! use formgate_core::{Decision, Policy, Submission};
//!
//! let submission = Submission::default()
//!     .with_field("email", "anna@example.org")
//!     .with_field("message", "Are you open on Saturday?");
//! assert_eq!(Policy::default().judge(&submission).decision, Decision::Allow);
//! ```

#[doc(hidden)]
mod checks;
#[doc(hidden)]
mod field;
#[doc(hidden)]
mod findings;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod invariants;
#[doc(hidden)]
mod limit;
#[doc(hidden)]
mod messages;
#[doc(hidden)]
mod place;
mod policy;
mod policy_builder;
mod score;
#[doc(hidden)]
mod signal;
mod submission;
#[doc(hidden)]
mod text;
mod verdict;

pub use policy::Policy;
pub use policy_builder::PolicyError;
pub use submission::Submission;
pub use verdict::{Decision, FieldError, ScoredSignal, Verdict};

/// What the `formgate` service builds on. No promise covers it: it changes with any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::checks::{Keywords, PhoneFacts, PhoneType, Sketch};
    pub use crate::checks::{domain_key, email_key, is_region, meant_domain, phone_key, user_key};
    pub use crate::checks::{is_callable, is_unknown_domain, with_parents};
    pub use crate::field::{FieldKind, FieldRule, GOTCHA_FIELD, WIDGET_PREFIX};
    pub use crate::findings::{Findings, LlmAnswer, Sender, SenderAddress};
    pub use crate::limit::{Millis, Quota, Usage, Window};
    pub use crate::messages::{Language, Messages, Register, Voice};
    pub use crate::place::{Place, note_place};
    pub use crate::policy::{Action, OnSpam, Rules};
    pub use crate::signal::Signal;
    pub use crate::submission::{Field, Headers};
    pub use crate::text::{Lessons, Model, Training};
}
