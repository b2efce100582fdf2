//! The lists as the gate sees them: the config's entries and the stored ones together.

use std::net::IpAddr;

use formgate_core::internal::Sender;

use super::{Arrival, Gate};
use crate::clock::{self, Millis};
use crate::counters::Mode;
use crate::limits::Identity;
use crate::lists::{ListName, Subject};
use crate::store::{ListChange, ListEntry};

impl Gate {
    /// The entry of a list that covers an address.
    pub(super) fn listing(&self, name: ListName, ip: IpAddr) -> Option<Subject> {
        let stored = self.services.lists.read();
        let lists = [self.config.lists.get(name), stored.get(name)].into_iter();
        lists.filter(|list| !list.is_empty()).find_map(|list| list.covering(ip, clock::now()))
    }

    pub(super) fn is_allowed(&self, ip: IpAddr) -> bool {
        self.listing(ListName::Allow, ip).is_some()
    }

    /// The block list's entry for anything that the sender typed.
    pub(super) fn blocked_claim(&self, arrival: &Arrival<'_>, sender: &Sender) -> Option<Subject> {
        let stored = self.services.lists.read();
        let lists = [&self.config.lists.block, &stored.block];
        if lists.iter().all(|list| list.is_empty()) {
            return None;
        }
        let (who, now) = (Identity::of_sender(arrival.ip, sender), clock::now());
        let blocking = arrival.form.limits.iter().filter(|limit| limit.block_for.is_some());
        let keys = blocking.filter_map(|limit| limit.subject(&who));
        let mut subjects = Subject::claimed_by(sender).into_iter().chain(keys);
        subjects.find(|subject| lists.iter().any(|list| list.contains(subject, now)))
    }

    /// Blocks at once. If the entry cannot be stored, it still holds until a restart.
    pub(super) async fn block(&self, subject: Subject, span: Millis, reason: String) {
        let now = clock::now();
        let entry = ListEntry { list: ListName::Block, subject, until: now + span, reason };
        self.services.lists.write().block.insert(entry.subject.clone(), entry.until);
        if let Err(error) = self.services.store.put_list_entry(&entry, now).await {
            tracing::error!("cannot store a block: {error:#}");
        }
    }

    /// Takes over what commands changed in the stored lists.
    pub(super) async fn sync_lists(&self) -> anyhow::Result<()> {
        let mut revision = self.services.lists_revision.lock().await;
        let (changes, newest) = self.services.store.dated_list_changes(*revision, u64::MAX).await?;
        for change in changes {
            self.reset_if_unblocked(&change).await?;
            let ListEntry { list, subject, until, .. } = change.entry;
            self.services.lists.write().get_mut(list).insert(subject, until);
        }
        if let Some(peers) = self.services.peers.as_ref().filter(|_| newest != *revision) {
            peers.exchange_soon();
        }
        *revision = newest;
        Ok(())
    }

    /// Else a sender who was blocked by a limit would run into it again at once.
    pub(super) async fn reset_if_unblocked(&self, change: &ListChange) -> anyhow::Result<()> {
        let ListChange { entry, changed } = change;
        if entry.list == ListName::Block && entry.until == 0 {
            self.reset_limits(&entry.subject, *changed).await;
            self.reset_visitor_limits(&entry.subject, *changed).await?;
        }
        Ok(())
    }

    async fn reset_limits(&self, subject: &Subject, ordered: Millis) {
        let counters = &self.services.counters;
        let parts = subject.parts();
        let who = Identity::of_subjects(&parts);
        let limits = self
            .config
            .forms
            .values()
            .chain(self.config.limiters.values())
            .flat_map(|form| &form.limits);
        let claims: Vec<_> = (limits
            .chain([&self.config.server.ceiling, &self.config.dashboard.failed_logins]))
        .filter(|limit| limit.subject(&who).is_some())
        .filter_map(|limit| counters.claim_under(limit, &who, Mode::Look).ok())
        .collect();
        counters.clear_once(&claims, ordered).await;
    }
}
