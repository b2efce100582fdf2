//! Turns request bodies and files into fields.
//!
//! Whatever can be read without losing a message is read; the rest is refused with its cause.

mod address;
mod body;
mod check_request;
pub(crate) mod file;
mod json;
mod parameters;
#[cfg(test)]
pub(crate) mod tests;
mod text;
mod unreadable;

use formgate_core::internal::{Field, WIDGET_PREFIX};

pub(crate) use address::parse_address;
pub(crate) use body::{decode, is_json};
pub(crate) use check_request::CheckRequest;
pub(crate) use file::{BadRow, Row, read_rows};
pub(crate) use unreadable::Unreadable;

/// Nested names repeat their parents' names, so without a bound a small body could fill memory.
const MAX_NAME_BYTES: usize = 1024;
const CHARSET_FIELD: &str = "_charset_";
/// Formspree's names for the page that follows a post, and for its mail's subject.
pub(crate) const NEXT_FIELD: &str = "_next";
pub(crate) const SUBJECT_FIELD: &str = "_subject";

/// How much one body may hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BodyLimits {
    pub(crate) max_bytes: usize,
    pub(crate) max_fields: usize,
    /// Levels of JSON objects and arrays; flat fields are one level.
    pub(crate) max_depth: usize,
}

impl Default for BodyLimits {
    fn default() -> Self {
        Self { max_bytes: 256 * 1024, max_fields: 200, max_depth: 8 }
    }
}

impl BodyLimits {
    /// Whether a field called `name` may follow `count` others.
    fn admit(&self, count: usize, name: &[u8]) -> Result<(), Unreadable> {
        if count >= self.max_fields {
            return Err(Unreadable::TooManyFields { max: self.max_fields });
        }
        if name.len() > MAX_NAME_BYTES {
            let cause = format!("a field name is longer than {MAX_NAME_BYTES} bytes");
            return Err(Unreadable::Malformed(cause));
        }
        Ok(())
    }
}

/// What a form post holds.
#[derive(Debug, Default)]
pub(crate) struct Decoded {
    /// In the order posted, control fields included.
    pub(crate) fields: Vec<Field>,
    /// Names of the fields that held a file. A file input left empty is none.
    pub(crate) uploads: Vec<String>,
}

/// Whether a field steers the post and is no part of the visitor's message.
pub(crate) fn is_control_field(name: &str) -> bool {
    name == CHARSET_FIELD || name == crate::token::FIELD || name.starts_with(WIDGET_PREFIX)
}
