//! Reading one record, and acting on records.

use formgate_core::Decision;
use serde::{Deserialize, Serialize};

use super::{NotDone, Operator};
use crate::address::sender_network;
use crate::clock::{self, Millis};
use crate::lists::{ListName, Subject};
use crate::store::{Action, DeliveryState, Label, Record, Store};

/// The most records that one bulk action takes.
const MOST_AT_ONCE: usize = 200;

/// A record, and what an operator has called it.
#[derive(Serialize)]
pub(crate) struct Labelled {
    #[serde(flatten)]
    pub(crate) record: Record,
    pub(crate) label: Option<Label>,
}

#[derive(Serialize)]
pub(crate) struct Detailed {
    #[serde(flatten)]
    pub(crate) labelled: Labelled,
    pub(crate) deliveries: Vec<DeliveryState>,
}

/// What of a record's sender can go on the block list.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SenderPart {
    Ip,
    Email,
    Phone,
    Fingerprint,
}

impl SenderPart {
    pub(crate) const ALL: [Self; 4] = [Self::Ip, Self::Email, Self::Phone, Self::Fingerprint];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Ip => "ip",
            Self::Email => "email",
            Self::Phone => "phone",
            Self::Fingerprint => "fingerprint",
        }
    }

    pub(crate) fn of(self, record: &Record) -> Option<Subject> {
        match self {
            // What is left of a truncated address is someone else's.
            Self::Ip if record.context.ip_truncated => None,
            Self::Ip => record.ip.map(|ip| Subject::Network(sender_network(ip))),
            Self::Email => record.email.clone().map(Subject::Email),
            Self::Phone => record.phone.clone().map(Subject::Phone),
            Self::Fingerprint => record.fingerprint.clone().map(Subject::Fingerprint),
        }
    }
}

pub(crate) enum RecordAction {
    Release,
    Mark(Label),
    Unmark,
    /// For so long, or for good.
    Block(Vec<SenderPart>, Option<Millis>),
    Erase,
}

pub(crate) async fn find(store: &Store, id: &str) -> Result<Record, NotDone> {
    store.record(&id.to_ascii_uppercase()).await?.ok_or(NotDone::NoSuchRecord)
}

pub(crate) async fn detailed(store: &Store, id: &str) -> Result<Detailed, NotDone> {
    let record = find(store, id).await?;
    let label = store.labels(&record.id, &record.id).await?.into_values().next();
    let deliveries = store.deliveries_of(&record.id).await?;
    Ok(Detailed { labelled: Labelled { record, label }, deliveries })
}

pub(crate) fn check_selection<T>(ids: &[T]) -> Result<(), NotDone> {
    let is_fit = (1..=MOST_AT_ONCE).contains(&ids.len());
    is_fit.then_some(()).ok_or(NotDone::Wrong("choose at least one entry, and at most 200"))
}

impl Operator<'_> {
    pub(crate) async fn act(&self, action: &RecordAction, id: &str) -> Result<(), NotDone> {
        self.act_on_all(action, &[id]).await?.pop().map_or(Ok(()), |(_, cause)| Err(cause))
    }

    async fn apply(&self, action: &RecordAction, id: &str) -> Result<(), NotDone> {
        let id = &id.to_ascii_uppercase();
        match action {
            RecordAction::Release => self.release(id).await,
            RecordAction::Mark(label) => self.mark(id, *label).await,
            RecordAction::Unmark => self.unmark(id).await,
            RecordAction::Block(parts, span) => self.block_sender(id, parts, *span).await,
            RecordAction::Erase => self.erase(id).await,
        }
    }

    /// One wrong id does not keep the others from being done. Gives those that were not, and why.
    pub(crate) async fn act_on_all<'i>(
        &self,
        action: &RecordAction,
        ids: &[&'i str],
    ) -> Result<Vec<(&'i str, NotDone)>, NotDone> {
        check_selection(ids)?;
        let mut undone = Vec::new();
        for &id in ids {
            match self.apply(action, id).await {
                Err(failure @ NotDone::Store(_)) => return Err(failure),
                acted => undone.extend(acted.err().map(|cause| (id, cause))),
            }
        }
        if matches!(action, RecordAction::Erase) {
            self.store.flush_deleted().await?;
        }
        Ok(undone)
    }

    /// Sends a record to the form's targets that have not got it, and marks it as ham.
    async fn release(&self, id: &str) -> Result<(), NotDone> {
        let (record, store) = (self.with_fields(id).await?, self.store);
        let form = (self.config.forms.get(&record.form))
            .ok_or(NotDone::Impossible("the config lacks this record's form"))?;
        store.release(&record, &form.deliver.on(Decision::Allow), clock::now()).await?;
        store.put_mark(id, &record.form, &record.fields, Label::Ham, clock::now()).await?;
        self.log(Action::Release, id, "").await
    }

    /// Teaches the record's form. It changes no verdict that was given, and delivers nothing.
    async fn mark(&self, id: &str, label: Label) -> Result<(), NotDone> {
        let record = self.with_fields(id).await?;
        self.store.put_mark(id, &record.form, &record.fields, label, clock::now()).await?;
        let action = if label == Label::Spam { Action::MarkSpam } else { Action::MarkHam };
        self.log(action, id, "").await
    }

    async fn unmark(&self, id: &str) -> Result<(), NotDone> {
        if !self.store.remove_mark(id).await? {
            return Err(NotDone::Impossible("no record with this id is marked"));
        }
        self.log(Action::Unmark, id, "").await
    }

    async fn block_sender(
        &self,
        id: &str,
        parts: &[SenderPart],
        span: Option<Millis>,
    ) -> Result<(), NotDone> {
        let record = find(self.store, id).await?;
        let subjects: Vec<_> = parts.iter().filter_map(|part| part.of(&record)).collect();
        if subjects.is_empty() {
            return Err(NotDone::Impossible(
                "the record holds nothing of what was chosen to block",
            ));
        }
        for subject in subjects {
            self.add_to_list(ListName::Block, subject, span, &format!("sent {id}")).await?;
        }
        Ok(())
    }

    /// Deletes a record with its deliveries, even unfinished ones, and takes back what it taught.
    async fn erase(&self, id: &str) -> Result<(), NotDone> {
        if self.store.erase_records(&[id.to_owned()]).await? == 0 {
            return Err(NotDone::NoSuchRecord);
        }
        self.log(Action::Erase, id, "").await
    }

    async fn with_fields(&self, id: &str) -> Result<Record, NotDone> {
        let record = find(self.store, id).await?;
        if record.fields.0.is_empty() {
            return Err(NotDone::Impossible(
                "this record has no fields; the post was refused unread",
            ));
        }
        Ok(record)
    }
}
