//! The checks, seen through `Policy` and what the service builds on.

mod data;
mod docs;
mod fixtures;
mod kinds;
mod model;
mod robustness;
mod sender;

use formgate_core::{Policy, Submission, Verdict};

fn judge_field(name: &str, value: &str) -> Verdict {
    Policy::default().judge(&Submission::default().with_field(name, value))
}

fn has(verdict: &Verdict, prefix: &str) -> bool {
    verdict.signals.iter().any(|signal| signal.code.starts_with(prefix))
}
