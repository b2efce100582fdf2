//! Lists from files and URLs. They are refreshed between posts, so no post waits for one, and a
//! bad copy never replaces a good one.

mod entries;
mod source;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use formgate_core::Submission;
use formgate_core::internal::{Findings, Signal, is_unknown_domain, with_parents};
use futures_util::future::join_all;
use parking_lot::{Mutex, RwLock};

use self::entries::{Entries, Parsed};
use self::source::{KeptCopy, off_thread};
use crate::address::is_private;
use crate::clock::{self, MINUTE, Millis};
use crate::config::{Config, Feed, Form, RangeAction, Source};
use crate::secret::sha256;

const RETRY_AFTER: Millis = 5 * MINUTE;
/// How often the clock is compared with the schedule.
const TICK: Duration = Duration::from_millis(500);

pub(crate) struct Feeds(Vec<Followed>);

struct Followed {
    feed: Feed,
    copy: KeptCopy,
    entries: RwLock<Option<Arc<Entries>>>,
    progress: Mutex<Progress>,
}

#[derive(Default)]
struct Progress {
    due: Millis,
    /// Of the copy in use.
    digest: Option<[u8; 32]>,
    failure: Option<String>,
}

impl Feeds {
    /// Reads the files and the kept copies, and leaves URLs to [`Self::keep_fresh`]. A file that
    /// has never been good is a mistake in the setup.
    pub(crate) async fn load(config: &Config) -> anyhow::Result<Self> {
        let mut all = Vec::new();
        for feed in &config.lookups.feeds {
            let followed = Followed {
                feed: feed.clone(),
                copy: KeptCopy::of(feed, &config.server.data_dir),
                entries: RwLock::default(),
                progress: Mutex::default(),
            };
            followed.restore().await;
            if let Source::File(path) = &feed.source
                && let Err(cause) = followed.refresh().await
                && followed.entries.read().is_none()
            {
                anyhow::bail!(
                    "lookups.{}: cannot use {}: {cause}",
                    feed.kind.name(),
                    path.display()
                );
            }
            all.push(followed);
        }
        Ok(Self(all))
    }

    /// Runs until it is dropped, if there are feeds.
    pub(crate) async fn keep_fresh(&self) {
        join_all(self.0.iter().map(Followed::keep_fresh)).await;
    }

    /// Each feed's name, and why its last refresh failed if it did.
    pub(crate) fn health(&self) -> Vec<(String, Option<String>)> {
        let health = |Followed { feed, progress, .. }: &Followed| {
            (format!("{} ({})", feed.kind.name(), feed.label), progress.lock().failure.clone())
        };
        self.0.iter().map(health).collect()
    }

    /// The range that holds an address, and its feed, in words. Lists of unroutable networks hold
    /// private addresses too, where the office or a proxy is, so those never match.
    pub(crate) fn range(&self, form: &Form, ip: IpAddr, action: RangeAction) -> Option<String> {
        self.of(form).find_map(|(feed, entries)| match &*entries {
            Entries::Ranges(list) if feed.action == action && !is_private(ip) => {
                Some(format!("{} ({})", list.covering(ip, 0)?, feed.label))
            }
            _ => None,
        })
    }

    /// Adds what the lists of domains and keywords say about a post.
    pub(crate) fn inspect(&self, form: &Form, submission: &Submission, findings: &mut Findings) {
        for (_, entries) in self.of(form) {
            match &*entries {
                Entries::Keywords(keywords) => keywords.inspect(&form.rules, submission, findings),
                Entries::Domains(domains) => {
                    if let Some(email) = findings.sender_address()
                        && with_parents(email.domain).any(|domain| domains.contains(domain))
                        && is_unknown_domain(email.domain)
                        && !findings.has(Signal::EmailDisposable)
                    {
                        let (field, domain) = (email.field.to_owned(), email.domain.to_owned());
                        findings.add_on(Signal::EmailDisposable, &field, &domain);
                    }
                }
                Entries::Ranges(_) => {}
            }
        }
    }

    fn of(&self, form: &Form) -> impl Iterator<Item = (&Feed, Arc<Entries>)> {
        let all = self.0.iter();
        all.filter(|followed| form.looks_up(followed.feed.kind.name()))
            .filter_map(|followed| Some((&followed.feed, followed.entries.read().clone()?)))
    }
}

/// Fetches and reads a feed without keeping it.
pub(super) async fn examine(feed: &Feed) -> Result<String, String> {
    let Parsed { count, skipped, .. } = entries::parse(feed.kind, &source::fetch(feed).await?)?;
    Ok(format!("{count} entries, {skipped} lines skipped"))
}

impl Followed {
    async fn restore(&self) {
        if let Some((bytes, fetched)) = self.copy.read(self.feed.max_size)
            && self.adopt(bytes.into()).await.is_ok()
        {
            self.progress.lock().due = fetched.min(clock::now()) + self.feed.refresh;
        }
    }

    async fn keep_fresh(&self) {
        loop {
            if self.progress.lock().due <= clock::now() {
                // It has logged its failure.
                let _ = self.refresh().await;
            }
            tokio::time::sleep(TICK).await;
        }
    }

    async fn refresh(&self) -> Result<(), String> {
        let now = clock::now();
        let result = self.replace(now).await;
        let Feed { kind, label: from, refresh, .. } = &self.feed;
        let mut progress = self.progress.lock();
        progress.due = now + if result.is_ok() { *refresh } else { RETRY_AFTER.min(*refresh) };
        let before = std::mem::replace(&mut progress.failure, result.clone().err());
        if progress.failure != before {
            let (list, has_copy) = (kind.name(), progress.digest.is_some());
            match &result {
                Ok(()) => tracing::info!(list, from, "a feed works again"),
                Err(cause) => tracing::warn!(list, from, cause, has_copy, "a feed failed"),
            }
        }
        result
    }

    async fn replace(&self, now: Millis) -> Result<(), String> {
        let bytes = Arc::new(source::fetch(&self.feed).await?);
        let is_new = self.adopt(Arc::clone(&bytes)).await?;
        // A URL's copy also records when it was last fetched.
        if is_new || matches!(self.feed.source, Source::Url(_)) {
            let copy = self.copy.clone();
            let write = move || copy.write(&bytes, now).map_err(|error| error.to_string());
            if let Err(cause) = off_thread(write).await {
                tracing::error!(from = self.feed.label, cause, "cannot keep a feed's copy");
            }
        }
        Ok(())
    }

    /// Puts a copy to use if it is good, and says whether it differs from the last.
    async fn adopt(&self, bytes: Arc<Vec<u8>>) -> Result<bool, String> {
        let (kind, last) = (self.feed.kind, self.progress.lock().digest);
        let parse = move || match Some(sha256(&bytes)) {
            digest if digest == last => Ok(None),
            digest => Ok(Some((digest, entries::parse(kind, &bytes)?))),
        };
        let Some((digest, Parsed { entries, count, skipped })) = off_thread(parse).await? else {
            return Ok(false);
        };
        // Freed after the lock is released, since that takes a while.
        let _old = self.entries.write().replace(Arc::new(entries));
        self.progress.lock().digest = digest;
        let (list, from) = (kind.name(), &self.feed.label);
        tracing::info!(list, from, entries = count, skipped, "a feed is loaded");
        Ok(true)
    }
}
