//! The checks, one file each. They observe; the policy decides.

use crate::findings::Findings;
use crate::policy::Rules;
use crate::submission::Submission;

pub(crate) fn run(_rules: &Rules, _submission: &Submission) -> Findings {
    Findings::default()
}
