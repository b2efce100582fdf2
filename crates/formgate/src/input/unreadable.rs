//! Why a body was refused.

use std::fmt;

/// Why a body was refused. The text names the cause and never repeats a field's value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Unreadable {
    TooLarge { max_bytes: usize },
    TooManyFields { max: usize },
    TooDeep { max: usize },
    TimedOut,
    Busy,
    Upload { field: String },
    MediaType(String),
    Malformed(String),
}

impl Unreadable {
    pub(crate) fn status(&self) -> u16 {
        match self {
            Self::TooLarge { .. } => 413,
            Self::TimedOut => 408,
            Self::Busy => 503,
            Self::MediaType(_) => 415,
            Self::TooManyFields { .. }
            | Self::TooDeep { .. }
            | Self::Upload { .. }
            | Self::Malformed(_) => 400,
        }
    }

    pub(crate) fn code(&self) -> &'static str {
        match self {
            Self::TooLarge { .. } => "request.too_large",
            Self::TooManyFields { .. } => "request.too_many_fields",
            Self::TooDeep { .. } => "request.too_deep",
            Self::TimedOut => "request.timed_out",
            Self::Busy => "request.busy",
            Self::Upload { .. } => "request.upload",
            Self::MediaType(_) => "request.media_type",
            Self::Malformed(_) => "request.malformed",
        }
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLarge { max_bytes } => write!(f, "the body is larger than {max_bytes} bytes"),
            Self::TooManyFields { max } => write!(f, "there are more than {max} fields"),
            Self::TooDeep { max } => write!(f, "the JSON is nested more than {max} levels deep"),
            Self::TimedOut => f.write_str("the body did not arrive in time"),
            Self::Busy => f.write_str("too many large bodies are arriving at once; try again"),
            Self::Upload { field } => {
                write!(f, "the field {field:?} holds a file, and files are not accepted")
            }
            Self::MediaType(given) => write!(
                f,
                "the content type {given:?} is not read; send application/json, \
                 application/x-www-form-urlencoded or multipart/form-data"
            ),
            Self::Malformed(cause) => f.write_str(cause),
        }
    }
}

impl std::error::Error for Unreadable {}
