//! What an operator can see and do. The dashboard, the admin API and the commands are thin over
//! this, and every action is written to the operators' log here.

pub(crate) mod access;
mod counters;
pub(crate) mod forms;
pub(crate) mod health;
pub(crate) mod lists;
pub(crate) mod outbox;
pub(crate) mod overview;
mod password;
mod people;
pub(crate) mod records;
pub(crate) mod search;
pub(crate) mod users;

use std::fmt;

pub(crate) use self::counters::security_log;
use crate::clock;
use crate::config::Config;
use crate::gate::Gate;
use crate::store::{Action, LoggedAction, Store};

/// How many rows a page has.
pub(crate) const PAGE: usize = 50;

pub(crate) struct Operator<'a> {
    config: &'a Config,
    store: &'a Store,
    /// A user's name, or one with a space in it, which no user can have.
    name: String,
}

/// Why an action was not carried out. The dashboard translates the causes.
#[derive(Debug)]
pub(crate) enum NotDone {
    NoSuchRecord,
    /// What was asked for makes no sense.
    Wrong(&'static str),
    Impossible(&'static str),
    Store(anyhow::Error),
}

impl fmt::Display for NotDone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSuchRecord => f.write_str("there is no record with this id"),
            Self::Wrong(cause) | Self::Impossible(cause) => f.write_str(cause),
            Self::Store(error) => write!(f, "the database failed: {error:#}"),
        }
    }
}

impl std::error::Error for NotDone {}

impl From<anyhow::Error> for NotDone {
    fn from(error: anyhow::Error) -> Self {
        Self::Store(error)
    }
}

impl<'a> Operator<'a> {
    pub(crate) fn at_command_line(config: &'a Config, store: &'a Store) -> Self {
        Self { config, store, name: "command line".into() }
    }

    pub(crate) fn of(gate: &'a Gate, name: impl Into<String>) -> Self {
        Self { config: &gate.config, store: &gate.services.store, name: name.into() }
    }

    async fn log(&self, action: Action, subject: &str, details: &str) -> Result<(), NotDone> {
        Ok(self.store.log_action(&self.name, action, subject, details, clock::now()).await?)
    }
}

/// Some rows, and what to ask with as `before` for those that follow.
#[derive(serde::Serialize)]
pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    pub(crate) next: Option<String>,
}

impl<T> Page<T> {
    /// `items` has one more than a page if there is a further page.
    fn of(mut items: Vec<T>, cursor: impl FnOnce(&T) -> String) -> Self {
        let next = (items.len() > PAGE).then(|| cursor(&items[PAGE - 1]));
        items.truncate(PAGE);
        Self { items, next }
    }
}

fn parse_cursor(before: Option<&str>) -> Result<u64, NotDone> {
    let number = before.map_or(Ok(u64::MAX), str::parse);
    number.map_err(|_| NotDone::Wrong("`before` must be what the last page gave as `next`"))
}

pub(crate) async fn actions(
    store: &Store,
    before: Option<&str>,
) -> Result<Page<LoggedAction>, NotDone> {
    let actions = store.actions(parse_cursor(before)?, PAGE + 1).await?;
    Ok(Page::of(actions, |action| action.seq.to_string()))
}
