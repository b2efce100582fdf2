//! What a field holds, by the operator's word or by its name.

mod infer;

use serde::Deserialize;

/// What a field holds, which decides the checks that it gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FieldKind {
    Name,
    Email,
    Phone,
    Text,
    Url,
    /// A login name: the `user` of limits.
    User,
    /// Never inspected, stored, logged or looked up.
    Secret,
    /// Stored and delivered, but not judged.
    Other,
    UserAgent,
    Fingerprint,
    Timezone,
    Screen,
    Referrer,
}

/// The operator's rule for one field.
#[derive(Clone, Debug, Default)]
pub struct FieldRule {
    pub name: String,
    pub kind: Option<FieldKind>,
    pub required: bool,
    /// Lengths in characters.
    pub min: Option<usize>,
    pub max: Option<usize>,
}
