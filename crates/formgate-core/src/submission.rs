//! What is known about one post.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use crate::text::Lessons;

/// One post: its fields and whatever the caller knows about the request.
///
/// What is left out is not judged: without headers, no header check runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Submission {
    #[doc(hidden)]
    pub fields: Vec<Field>,
    #[doc(hidden)]
    pub headers: Headers,
    #[doc(hidden)]
    pub ip: Option<IpAddr>,
    /// A request that is no form post, so that missing fields mean nothing.
    #[doc(hidden)]
    pub has_no_form: bool,
    /// How long ago the same address last posted to this form.
    #[doc(hidden)]
    pub since_last_post: Option<Duration>,
    /// What the form has learned from its operator.
    #[doc(hidden)]
    pub lessons: Option<Arc<Lessons>>,
}

impl Submission {
    /// Adds a field. A name may repeat; nested fields have dotted names such as `address.city`.
    #[must_use]
    pub fn with_field(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.fields.push(Field::new(name, value));
        self
    }

    /// Adds one of the visitor's request headers. `User-Agent` and `Accept` matter most.
    #[must_use]
    pub fn with_header(mut self, name: &str, value: impl Into<String>) -> Self {
        self.headers.insert(name, value);
        self
    }
}

/// A field as it was posted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Field {
    pub name: String,
    pub value: String,
}

#[doc(hidden)]
impl Field {
    pub fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), value: value.into() }
    }
}

/// The visitor's request headers.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct Headers {
    entries: Vec<(String, String)>,
    /// Whether these come from the request itself. A back end passes on only some headers, so
    /// there the absence of a less usual one means nothing.
    pub first_hand: bool,
}

#[doc(hidden)]
impl Headers {
    pub fn insert(&mut self, name: &str, value: impl Into<String>) {
        self.entries.push((name.to_ascii_lowercase(), value.into()));
    }

    /// The trimmed value under a lower-case `name`; a blank one counts as absent.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.entries.iter().find(|(known, _)| known == name)?;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    /// Whether there is anything to judge.
    pub fn are_known(&self) -> bool {
        self.first_hand || !self.entries.is_empty()
    }
}
