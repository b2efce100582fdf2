//! What an operator can do to a record or a person's data, by command or by API.

use std::fmt;

use formgate_core::Decision;

use crate::clock;
use crate::config::Config;
use crate::gate::STORE_POLL;
use crate::person::Person;
use crate::store::{Erased, Label, PersonalData, Record, Store};

/// Why an action was not carried out.
#[derive(Debug)]
pub(crate) enum NotDone {
    NoSuchRecord,
    Impossible(&'static str),
    Store(anyhow::Error),
}

impl fmt::Display for NotDone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSuchRecord => f.write_str("there is no record with this id"),
            Self::Impossible(cause) => f.write_str(cause),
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

/// Teaches the record's form. It changes no verdict that was given, and delivers nothing.
pub(crate) async fn mark(store: &Store, id: &str, label: Label) -> Result<(), NotDone> {
    let record = with_fields(store, id).await?;
    Ok(store.put_mark(&record.id, &record.form, &record.fields, label, clock::now()).await?)
}

pub(crate) async fn unmark(store: &Store, id: &str) -> Result<(), NotDone> {
    match store.remove_mark(&id.to_ascii_uppercase()).await? {
        true => Ok(()),
        false => Err(NotDone::Impossible("no record with this id is marked")),
    }
}

/// Sends a record to the form's targets that have not got it, and marks it as ham.
pub(crate) async fn release(config: &Config, store: &Store, id: &str) -> Result<(), NotDone> {
    let record = with_fields(store, id).await?;
    let form = config
        .forms
        .get(&record.form)
        .ok_or(NotDone::Impossible("the config lacks this record's form"))?;
    store.release(&record, &form.deliver.on(Decision::Allow), clock::now()).await?;
    Ok(store.put_mark(&record.id, &record.form, &record.fields, Label::Ham, clock::now()).await?)
}

/// Deletes a record with its deliveries, even unfinished ones, and takes back what it taught.
pub(crate) async fn erase(store: &Store, id: &str) -> Result<(), NotDone> {
    if store.erase_records(&[id.to_ascii_uppercase()]).await? == 0 {
        return Err(NotDone::NoSuchRecord);
    }
    Ok(store.flush_deleted().await?)
}

pub(crate) async fn export_person(
    store: &Store,
    person: &Person<'_>,
) -> anyhow::Result<PersonalData> {
    store.personal_data(person, clock::now()).await
}

/// Deletes all that [`export_person`] gives but the list entries in force, and returns once none of
/// it is left in the files.
pub(crate) async fn erase_person(store: &Store, person: &Person<'_>) -> anyhow::Result<Erased> {
    // Servers get time to store what they hold back, and to see a block lifted before its row goes.
    tokio::time::sleep(3 * STORE_POLL).await;
    let erased = store.erase_person(person, clock::now()).await?;
    store.ensure_deleted().await?;
    Ok(erased)
}

async fn with_fields(store: &Store, id: &str) -> Result<Record, NotDone> {
    let record = store.record(&id.to_ascii_uppercase()).await?.ok_or(NotDone::NoSuchRecord)?;
    if record.fields.0.is_empty() {
        return Err(NotDone::Impossible("this record has no fields; the post was refused unread"));
    }
    Ok(record)
}
