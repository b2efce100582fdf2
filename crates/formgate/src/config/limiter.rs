//! `[limiters.NAME]`: limits that an app applies to whatever it likes, such as logins.

use formgate_core::internal::Rules;

use super::reader::Section;
use super::{Form, limits, rules};

/// A limiter is kept as a form with no checks, so that it refuses and records just as forms do.
pub(super) fn read(name: &str, section: &Section<'_>) -> Form {
    let owner = format!("limiter {name}");
    let limits = section.required("limits").map(|list| limits::read_for_limiter(&owner, &list));
    if limits.iter().flatten().any(|limit| limit.quarantine) {
        section.problem("limits", "a limiter has no quarantine; drop `over`");
    }
    Form {
        rules: Rules {
            region: section.parse("region", rules::parse_region),
            ..rules::read_voice(section)
        },
        limits: limits.unwrap_or_default(),
        ..Form::read(name, &section.blank(), &Default::default(), &[])
    }
}
