//! The rules of a visitor counter: who gets a number, and what is logged about it.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;

use parking_lot::Mutex;

use super::claims::{Claims, Standing};
use super::refusals::Refusal;
use super::{Gate, Rate};
use crate::address::network_text;
use crate::clock::{self, DAY, Millis};
use crate::config::{VisitorCounter, origin_is_among};
use crate::counters::Mode;
use crate::limits::{Identity, Limit};
use crate::lists::{ListName, Subject};
use crate::secret::{hex, sha256};
use crate::store::{Numbered, SECURITY_LOG_LENGTH, SecurityEntry, SecurityEvent};

const LONGEST_VALUE: usize = 256;

/// A request to a counter, as the visitor sent it.
pub(crate) struct Visit<'a> {
    pub(crate) counter: &'a VisitorCounter,
    pub(crate) ip: IpAddr,
    pub(crate) origin: Option<&'a str>,
    pub(crate) fingerprint: Option<&'a str>,
    pub(crate) request_id: Option<&'a str>,
}

/// Why a visitor gets no answer.
pub(crate) enum Denial {
    Malformed(String),
    Blocked,
    ForeignOrigin,
    Limited(Rate),
    Unavailable,
}

/// What the counters keep between requests.
pub(super) struct Visits {
    /// Retries share one of these with their first try, so they wait for it and take no limit.
    turns: Vec<tokio::sync::Mutex<()>>,
    /// Log entries by counter. They are written behind, so that a flood costs few commits.
    unwritten: Mutex<HashMap<String, VecDeque<SecurityEntry>>>,
}

impl Default for Visits {
    fn default() -> Self {
        let turns = (0..=u8::MAX).map(|_| tokio::sync::Mutex::default()).collect();
        Self { turns, unwritten: Mutex::default() }
    }
}

impl Visit<'_> {
    fn identity(&self) -> Identity<'_> {
        let fingerprint = self.fingerprint.filter(|text| is_well_formed(text));
        Identity { fingerprint, ..Identity::of_address(Some(self.ip)) }
    }
}

fn is_well_formed(value: &str) -> bool {
    value.len() <= LONGEST_VALUE && !value.contains(char::is_control)
}

impl Gate {
    pub(crate) async fn visitor_total(&self, visit: &Visit<'_>) -> Result<u64, Denial> {
        self.admit_to_counter(visit).await?;
        let total = self.services.store.visitor_total(&visit.counter.name).await;
        total.map_err(|error| self.visit_failed(visit, &error))
    }

    /// Gives out the next number once it is stored, or to a retry the same one again.
    pub(crate) async fn number_visitor(
        &self,
        visit: &Visit<'_>,
    ) -> Result<(Numbered, Option<Rate>), Denial> {
        self.admit_to_counter(visit).await?;
        let Some(fingerprint) = visit.fingerprint else {
            return Err(self.malformed_visit(visit, "`fp`, the fingerprint, is missing".into()));
        };
        let (store, counter) = (&self.services.store, visit.counter);

        // The address is no part of it: a phone may retry from another network.
        let digest = visit.request_id.map(|id| sha256(format!("{fingerprint}\n{id}").as_bytes()));
        let retry_key = digest.map(|digest| hex(&digest[..16]));
        let _turn = match digest {
            Some([first, ..]) => Some(self.services.visits.turns[usize::from(first)].lock().await),
            None => None,
        };
        if let Some(key) = &retry_key {
            let earlier = store.earlier_visitor_number(&counter.name, key).await;
            if let Some(earlier) = earlier.map_err(|error| self.visit_failed(visit, &error))? {
                return Ok((earlier, None));
            }
        }

        let taken = self.take_for_visit(visit, &counter.limits).await?;
        let next = store.next_visitor_number(&counter.name, retry_key.as_deref(), clock::now());
        let numbered = next.await;
        if let Ok(new @ Numbered { is_new: true, number, .. }) = numbered {
            self.log_visit(visit, SecurityEvent::NewVisitorId, Some(number), String::new());
            return Ok((new, taken.rate(&counter.limits, false)));
        }
        taken.give_back().await;
        Ok((numbered.map_err(|error| self.visit_failed(visit, &error))?, None))
    }

    /// Drops expired limit entries, and the retry keys of over a day ago.
    pub(crate) async fn sweep_counts(&self) -> anyhow::Result<()> {
        self.services.counters.sweep().await?;
        self.services.store.sweep_visitor_numbers(clock::now().saturating_sub(DAY)).await
    }

    async fn admit_to_counter(&self, visit: &Visit<'_>) -> Result<(), Denial> {
        if let Some(peers) = &self.services.peers {
            peers.catch_up().await;
        }
        if let Some(entry) = self.block_on(visit) {
            return Err(self.deny_visit(visit, Refusal::Listed(entry)).await);
        }
        if let Some(origin) = visit.origin.filter(|o| !origin_is_among(&visit.counter.origins, o)) {
            let refusal = Refusal::Origin(origin.chars().take(120).collect());
            return Err(self.deny_visit(visit, refusal).await);
        }
        self.take_for_visit(visit, std::slice::from_ref(&self.config.server.ceiling)).await?;
        for (name, value) in [("fp", visit.fingerprint), ("rid", visit.request_id)] {
            if value.is_some_and(|value| !is_well_formed(value)) {
                let cause =
                    format!("`{name}` has control characters or over {LONGEST_VALUE} bytes");
                return Err(self.malformed_visit(visit, cause));
            }
        }
        Ok(())
    }

    fn block_on(&self, visit: &Visit<'_>) -> Option<Subject> {
        self.listing(ListName::Block, visit.ip).or_else(|| {
            let (who, now, stored) = (visit.identity(), clock::now(), self.services.lists.read());
            let lists = [&self.config.lists.block, &stored.block];
            let fingerprint = who.fingerprint.map(|print| Subject::Fingerprint(print.into()));
            let keys = visit.counter.limits.iter().filter_map(|limit| limit.subject(&who));
            let mut subjects = fingerprint.into_iter().chain(keys);
            subjects.find(|subject| lists.iter().any(|list| list.contains(subject, now)))
        })
    }

    async fn take_for_visit<'a>(
        &'a self,
        visit: &Visit<'_>,
        limits: &'a [Limit],
    ) -> Result<Standing<'a>, Denial> {
        let mut claims = Claims::new(&self.services.counters, visit.identity());
        if self.listing(ListName::Allow, visit.ip).is_none() {
            limits.iter().for_each(|limit| claims.add(limit, Mode::Take));
        }
        let standing = claims.count().await;
        match standing.refusal() {
            Some(refusal) => Err(self.deny_visit(visit, refusal).await),
            None => Ok(standing),
        }
    }

    async fn deny_visit(&self, visit: &Visit<'_>, refusal: Refusal<'_>) -> Denial {
        use SecurityEvent::{RateLimitDenied, RateLimitExceeded};
        let (event, details, denial) = match refusal {
            Refusal::Listed(entry) => {
                (RateLimitDenied, format!("{entry} is on the block list"), Denial::Blocked)
            }
            Refusal::Country(_) => (RateLimitDenied, "a refused country".into(), Denial::Blocked),
            Refusal::Feed(range) => (RateLimitDenied, range, Denial::Blocked),
            Refusal::Origin(origin) => {
                (RateLimitDenied, format!("foreign origin {origin}"), Denial::ForeignOrigin)
            }
            Refusal::Limited { limit, mut usage, blocks, .. } => {
                let details = format!("went over {}", limit.description);
                for (span, subject) in blocks {
                    self.block(subject, span, details.clone()).await;
                    usage.reset_in = usage.reset_in.max(span);
                }
                (RateLimitExceeded, details, Denial::Limited(Rate { quota: limit.quota, usage }))
            }
        };
        self.log_visit(visit, event, None, details);
        denial
    }

    /// A request that its door cannot make sense of still meets the lists and the ceiling.
    pub(crate) async fn reject_visit(&self, visit: &Visit<'_>, cause: &str) -> Denial {
        let denial = self.admit_to_counter(visit).await.err();
        denial.unwrap_or_else(|| self.malformed_visit(visit, cause.into()))
    }

    fn malformed_visit(&self, visit: &Visit<'_>, cause: String) -> Denial {
        self.log_visit(visit, SecurityEvent::Error, None, cause.clone());
        Denial::Malformed(cause)
    }

    pub(crate) fn visit_failed(&self, visit: &Visit<'_>, error: &anyhow::Error) -> Denial {
        tracing::error!("the visitor counter {} failed: {error:#}", visit.counter.name);
        self.log_visit(visit, SecurityEvent::Error, None, format!("{error:#}"));
        Denial::Unavailable
    }

    fn log_visit(
        &self,
        visit: &Visit<'_>,
        event: SecurityEvent,
        number: Option<u64>,
        mut details: String,
    ) {
        self.truncate_mentions(&mut details, visit.ip);
        let is_refusal =
            matches!(event, SecurityEvent::RateLimitExceeded | SecurityEvent::RateLimitDenied);
        let ip = is_refusal.then(|| network_text(self.stored_network(visit.ip)));
        let fingerprint = visit.identity().fingerprint.map(str::to_owned);
        let entry = SecurityEntry { time: clock::now(), event, fingerprint, ip, number, details };
        self.log_security(&visit.counter.name, entry);
    }

    pub(crate) fn log_security(&self, log: &str, entry: SecurityEntry) {
        let mut unwritten = self.services.visits.unwritten.lock();
        let entries = unwritten.entry(log.to_owned()).or_default();
        entries.push_back(entry);
        keep_newest(entries);
    }

    /// What cannot be stored now waits for the next time.
    pub(super) async fn flush_security_logs(&self) -> anyhow::Result<()> {
        let unwritten = &self.services.visits.unwritten;
        let logs = std::mem::take(&mut *unwritten.lock());
        let mut result = Ok(());
        for (counter, mut entries) in logs {
            if let Err(error) = self.services.store.append_security_log(&counter, &entries).await {
                let mut unwritten = unwritten.lock();
                entries.extend(unwritten.remove(&counter).unwrap_or_default());
                keep_newest(&mut entries);
                unwritten.insert(counter, entries);
                result = Err(error);
            }
        }
        result
    }

    /// Limits are kept under hashes, so only the log knows which fingerprints and addresses were
    /// refused together with `subject`.
    pub(super) async fn reset_visitor_limits(
        &self,
        subject: &Subject,
        ordered: Millis,
    ) -> anyhow::Result<()> {
        self.flush_security_logs().await?;
        let (counters, parts) = (&self.services.counters, subject.parts());
        for counter in self.config.visitor_counters.values() {
            let log = self.services.store.security_log(&counter.name).await?;
            let refused = log.into_iter().filter_map(|entry| {
                let network = Subject::parse(&entry.ip?).ok()?;
                Some(vec![network, Subject::Fingerprint(entry.fingerprint?)])
            });
            let mut claims = Vec::new();
            for sender in refused.chain([parts.clone()]) {
                let who = Identity::of_subjects(&sender);
                let names_subject = |limit: &&Limit| {
                    let key = limit.subject(&who).map(|key| key.parts()).unwrap_or_default();
                    key.iter().any(|part| parts.contains(part))
                        && parts.iter().all(|part| sender.contains(part))
                };
                let limits = counter.limits.iter().filter(names_subject);
                claims.extend(limits.flat_map(|l| counters.claim_under(l, &who, Mode::Look)));
            }
            counters.clear_once(&claims, ordered).await;
        }
        Ok(())
    }
}

fn keep_newest(entries: &mut VecDeque<SecurityEntry>) {
    entries.drain(..entries.len().saturating_sub(SECURITY_LOG_LENGTH));
}
