//! What a field holds, by the operator's word or by its name.

mod infer;

use serde::Deserialize;

/// The fields that the widget adds start so.
pub const WIDGET_PREFIX: &str = "_fg_";
/// A honeypot of every form, by Formspree's convention.
pub const GOTCHA_FIELD: &str = "_gotcha";
pub(crate) const WEBDRIVER_FIELD: &str = "_fg_webdriver";

/// The kind of a field that the widget adds. Its honeypots have none.
pub(crate) fn widget_kind(name: &str) -> Option<FieldKind> {
    match name {
        WEBDRIVER_FIELD => Some(FieldKind::Other),
        "_fg_screen" => Some(FieldKind::Screen),
        "_fg_timezone" => Some(FieldKind::Timezone),
        "_fg_fingerprint" => Some(FieldKind::Fingerprint),
        _ => None,
    }
}

pub(crate) fn is_widget_honeypot(name: &str) -> bool {
    name.starts_with("_fg_t") && widget_kind(name).is_none()
}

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
