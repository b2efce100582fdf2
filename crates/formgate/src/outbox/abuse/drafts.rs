//! What an operator can do with the reports that wait for approval.

use std::net::IpAddr;

use super::grounds::Grounds;
use super::report::{Report, Reporter};
use crate::clock::{self, Millis};
use crate::config::Config;
use crate::config::targets::Service;
use crate::operator::NotDone;
use crate::store::{AbuseReport, Research, Store};

const NO_DRAFT: NotDone = NotDone::Impossible("no draft has this id");

pub(crate) struct Draft {
    /// That of its record.
    pub(crate) id: String,
    pub(crate) time: Millis,
    pub(crate) ip: Option<IpAddr>,
    /// Missing if the registry names none.
    pub(crate) contact: Option<String>,
    /// What would be sent, or why nothing can be any more.
    pub(crate) report: Result<Report, &'static str>,
}

/// Oldest first.
pub(crate) async fn list(
    config: &Config,
    store: &Store,
    most: usize,
) -> anyhow::Result<Vec<Draft>> {
    let (grounds, mut drafts) = (Grounds::new(config), Vec::new());
    for stored in store.abuse_drafts().await?.into_iter().take(most) {
        drafts.extend(draft_of(config, &grounds, store, &stored).await?);
    }
    Ok(drafts)
}

pub(crate) async fn show(config: &Config, store: &Store, id: &str) -> Result<Draft, NotDone> {
    let stored = find(store, id).await?;
    draft_of(config, &Grounds::new(config), store, &stored).await?.ok_or(NotDone::NoSuchRecord)
}

/// Has the draft sent: to `contact` if the operator names one, else to the registry's.
pub(crate) async fn approve(
    config: &Config,
    store: &Store,
    id: &str,
    contact: Option<&lettre::Address>,
) -> Result<(), NotDone> {
    show(config, store, id).await?.report.map_err(NotDone::Impossible)?;
    let stored = find(store, id).await?;
    let mut research = stored.research.unwrap_or_default();
    let recipient = &mut research.registration.abuse_contact;
    *recipient = contact.map(ToString::to_string).or(recipient.take());
    if recipient.is_none() {
        return Err(NotDone::Impossible("the registry names no abuse contact; name one yourself"));
    }
    let was_draft = store.approve_abuse_draft(&stored.id, &research, clock::now()).await?;
    was_draft.then_some(()).ok_or(NO_DRAFT)
}

pub(crate) async fn discard(store: &Store, id: &str) -> Result<(), NotDone> {
    let stored = find(store, id).await?;
    store.move_delivery(&stored.id, "draft", "discarded").await?.then_some(()).ok_or(NO_DRAFT)
}

async fn find(store: &Store, id: &str) -> Result<AbuseReport, NotDone> {
    store.abuse_draft(&id.to_ascii_uppercase()).await?.ok_or(NO_DRAFT)
}

async fn draft_of(
    config: &Config,
    grounds: &Grounds,
    store: &Store,
    stored: &AbuseReport,
) -> anyhow::Result<Option<Draft>> {
    let Some(record) = store.record(&stored.record_id).await? else { return Ok(None) };
    let nothing = Research::default();
    let research = stored.research.as_ref().unwrap_or(&nothing);
    let reporter = match config.targets.get(&stored.target).map(|target| &target.service) {
        Some(Service::Abuse(abuse)) => {
            config.mail_target(&abuse.via).ok().map(|mail| Reporter::new(abuse, mail))
        }
        _ => None,
    };
    let report = grounds.weigh(store, &record).await?.and_then(|(ip, form)| {
        let reporter = reporter.ok_or("the config lacks the draft's target")?;
        Ok(reporter.write(&record, ip, Some(form), research))
    });
    let contact = research.registration.abuse_contact.clone();
    Ok(Some(Draft { id: record.id, time: record.time, ip: record.ip, contact, report }))
}
