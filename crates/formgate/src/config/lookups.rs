//! `[lookups]`: what holds for all questions to outside services, and a table for each.

use super::reader::Section;
use super::values::parse_positive_span;
use crate::clock::{Millis, SECOND};

#[derive(Debug)]
pub(crate) struct LookupSettings {
    /// How long a post waits for all of its look-ups together.
    pub(crate) timeout: Millis,
    /// The look-ups that have a table.
    pub(super) names: Vec<String>,
}

impl LookupSettings {
    pub(super) fn read(section: &Section<'_>) -> Self {
        Self {
            timeout: section.parse("timeout", parse_positive_span).unwrap_or(3 * SECOND),
            names: section.keys().filter(|&key| key != "timeout").map(str::to_owned).collect(),
        }
    }
}
