//! The block and allow lists, and resetting limits.

use serde::Serialize;

use super::{NotDone, Operator, PAGE, Page, parse_cursor};
use crate::clock::{self, Millis, NEVER, as_optional_rfc3339, span_text};
use crate::gate::Gate;
use crate::lists::{ListName, Subject};
use crate::store::{Action, ListEntry};

const LONGEST_TEXT: usize = 500;

pub(super) const NO_SENDER: NotDone = NotDone::Wrong(
    "write a sender like 203.0.113.7, 203.0.113.0/24, name@example.org, example.org, +4930123456 or fingerprint:VALUE",
);

#[derive(Serialize)]
pub(crate) struct Listed {
    pub(crate) sender: Subject,
    #[serde(serialize_with = "as_optional_rfc3339")]
    pub(crate) until: Option<Millis>,
    pub(crate) reason: String,
    /// Then it can be removed only there.
    pub(crate) in_config: bool,
}

pub(crate) fn parse_sender(list: ListName, text: &str) -> Result<Subject, NotDone> {
    Subject::parse(text).map_err(|_| NO_SENDER)?;
    list.parse_subject(text).map_err(|_| {
        NotDone::Wrong(
            "the allow list takes only addresses and ranges, since anyone can type the rest",
        )
    })
}

pub(crate) fn parse_duration(text: Option<&str>) -> Result<Option<Millis>, NotDone> {
    let parse = |text| clock::parse_span(text).ok().filter(|&span| span > 0);
    text.map(|text| parse(text).ok_or(NotDone::Wrong("write a span of time like 1h or 7d")))
        .transpose()
}

/// The entries in force that contain `text`: the stored ones, newest first, and then the config's.
pub(crate) async fn entries(
    gate: &Gate,
    list: ListName,
    text: &str,
    before: Option<&str>,
) -> Result<Page<Listed>, NotDone> {
    if text.len() > LONGEST_TEXT {
        return Err(NotDone::Wrong("a search term is too long"));
    }
    let (store, now) = (&gate.services.store, clock::now());
    let stored = store.list_entries(list, text, parse_cursor(before)?, PAGE + 1, now).await?;
    let Page { items, next } = Page::of(stored, |(revision, _)| revision.to_string());
    let listed = |sender, until, reason, in_config| Listed {
        sender,
        until: Some(until).filter(|&until| until != NEVER),
        reason,
        in_config,
    };
    let mut items: Vec<_> = items
        .into_iter()
        .map(|(_, entry)| listed(entry.subject, entry.until, entry.reason, false))
        .collect();
    if next.is_none() {
        let mut configured: Vec<_> = gate.config.lists.get(list).entries().collect();
        configured.retain(|(subject, until)| {
            *until > now && subject.to_string().contains(&text.to_lowercase())
        });
        configured.sort_by_cached_key(|(subject, _)| subject.to_string());
        items.extend(
            configured
                .into_iter()
                .map(|(subject, until)| listed(subject.clone(), until, String::new(), true)),
        );
    }
    Ok(Page { items, next })
}

impl Operator<'_> {
    /// Without a span it holds for good. Gives the entry's end.
    pub(crate) async fn add_to_list(
        &self,
        list: ListName,
        subject: Subject,
        span: Option<Millis>,
        reason: &str,
    ) -> Result<Millis, NotDone> {
        if reason.len() > LONGEST_TEXT {
            return Err(NotDone::Wrong("the note is too long"));
        }
        let until = span.map_or(NEVER, |span| clock::now() + span);
        let entry = ListEntry { list, subject, until, reason: reason.into() };
        self.store.put_list_entry(&entry, clock::now()).await?;
        let action = if list == ListName::Block { Action::Block } else { Action::Allow };
        self.log(action, &entry.subject.to_string(), &span.map(span_text).unwrap_or_default())
            .await?;
        Ok(until)
    }

    /// Taking a sender off the block list resets their limits too.
    pub(crate) async fn remove_from_list(
        &self,
        list: ListName,
        subject: &Subject,
    ) -> Result<(), NotDone> {
        if self.config.lists.get(list).contains(subject, clock::now()) {
            return Err(NotDone::Impossible(
                "this entry stands under [lists] in the config; remove it there",
            ));
        }
        let action = if list == ListName::Block { Action::Unblock } else { Action::Unallow };
        self.strike(list, subject, action).await
    }

    pub(crate) async fn reset_limits(&self, subject: &Subject) -> Result<(), NotDone> {
        if self.store.is_listed(ListName::Block, subject, clock::now()).await? {
            return Err(NotDone::Impossible(
                "this sender is on the block list; taking them off resets their limits",
            ));
        }
        // Every node resets the limits of whoever leaves the block list.
        self.strike(ListName::Block, subject, Action::ResetLimits).await
    }

    pub(crate) async fn reset_form_limits(&self, gate: &Gate, form: &str) -> Result<(), NotDone> {
        if !gate.reset_form_limits(form).await {
            return Err(NotDone::Wrong("no form of this name has a limit on all senders together"));
        }
        self.log(Action::ResetLimits, form, "").await
    }

    async fn strike(
        &self,
        list: ListName,
        subject: &Subject,
        action: Action,
    ) -> Result<(), NotDone> {
        let entry = ListEntry { list, subject: subject.clone(), until: 0, reason: String::new() };
        self.store.put_list_entry(&entry, clock::now()).await?;
        self.log(action, &subject.to_string(), "").await
    }
}
