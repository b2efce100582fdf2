//! What can go wrong with PostgreSQL, by what to do about it.

use std::error::Error as _;
use std::fmt;

use tokio_postgres::error::{Severity, SqlState};

/// No text holds a row's values or the password.
#[derive(Clone, Debug)]
pub(super) enum Fault {
    /// The server is out of reach, or takes no writes.
    Lost(String),
    /// Trying again will do.
    Deadlock,
    Duplicate,
    /// One statement or its values are to blame.
    Statement(String),
    /// Such as a full disk, or a lock that is held for long.
    Other(String),
}

/// Another post with this `Idempotency-Key` or token was stored first.
#[derive(Debug)]
pub(crate) struct Duplicate;

impl fmt::Display for Duplicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("another node has just stored a post with the same key or token")
    }
}

impl std::error::Error for Duplicate {}

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = cause_of(&error);
        let Some(refusal) = error.as_db_error() else {
            let is_io = error.source().is_some_and(|source| source.is::<std::io::Error>());
            return if is_io || error.is_closed() {
                Self::Lost(cause)
            } else {
                Self::Statement(cause)
            };
        };
        let ends_session =
            matches!(refusal.parsed_severity(), Some(Severity::Fatal | Severity::Panic));
        match refusal.code() {
            code if ends_session || *code == SqlState::READ_ONLY_SQL_TRANSACTION => {
                Self::Lost(cause)
            }
            code if *code == SqlState::T_R_DEADLOCK_DETECTED => Self::Deadlock,
            code if *code == SqlState::UNIQUE_VIOLATION && refusal.table() == Some("records") => {
                Self::Duplicate
            }
            // The classes for bad data, constraints, bad SQL and size limits.
            code if matches!(code.code().get(..2), Some("22" | "23" | "42" | "54")) => {
                Self::Statement(cause)
            }
            _ => Self::Other(cause),
        }
    }
}

impl From<Fault> for anyhow::Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Duplicate => Duplicate.into(),
            Fault::Deadlock => Self::msg("PostgreSQL found a deadlock"),
            Fault::Lost(cause) => Self::msg(format!("PostgreSQL is unavailable: {cause}")),
            Fault::Statement(cause) | Fault::Other(cause) => {
                Self::msg(format!("PostgreSQL says: {cause}"))
            }
        }
    }
}

/// Leaves out the server's detail, which quotes values.
pub(super) fn cause_of(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}
