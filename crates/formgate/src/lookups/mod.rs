//! Questions to outside services. Those of one post run side by side under one deadline, and
//! each service stands behind a circuit breaker.
//!
//! A service gets a file with a function that puts its question through [`Round::ask`] or
//! [`Round::recall_or_ask`] and returns [`Notes`], and a place in the `join!` of [`Lookups::run`].

mod breaker;
mod cache;
mod captcha;
mod dns;
mod email_validator;
mod examine;
mod feeds;
mod llm;
mod location;
pub(crate) mod rdap;
mod reply;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use formgate_core::internal::{Findings, Signal};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, timeout_at};

use self::breaker::Breaker;
pub(crate) use self::breaker::Health;
use self::cache::Cache;
pub(crate) use self::feeds::Feeds;
use self::location::Databases;
pub(crate) use self::location::Edge;
pub(crate) use self::rdap::{NoAnswer, Registration, is_reportable};
use crate::clock::{self, Millis, span_text};
use crate::config::{Form, LookupSettings};
use crate::counters::Redis;
use crate::metrics::METRICS;
use crate::secret::Secret;

/// What the look-ups may know about a post.
pub(crate) struct Question<'a> {
    pub(crate) form: &'a Form,
    pub(crate) ip: Option<IpAddr>,
    /// What the local checks found, with the sender.
    pub(crate) findings: &'a Findings,
    /// The response to the form's captcha, if that is to be checked. Empty if it is missing.
    pub(crate) captcha: Option<&'a str>,
}

/// Something that a look-up found.
pub(crate) struct Note {
    signal: Signal,
    pub(crate) detail: String,
    field: Option<String>,
    /// What the visitor probably meant in that field.
    hint: Option<String>,
}

type Notes = Vec<Note>;

impl Note {
    fn new(signal: Signal, detail: impl Into<String>) -> Self {
        Self { signal, detail: detail.into(), field: None, hint: None }
    }

    fn on(self, field: &str) -> Self {
        Self { field: Some(field.to_owned()), ..self }
    }

    /// A hint from the local checks stands.
    pub(crate) fn add_to(self, findings: &mut Findings) {
        let Some(field) = self.field else { return findings.add(self.signal, &self.detail) };
        findings.add_on(self.signal, &field, &self.detail);
        if let Some(hint) = self.hint {
            findings.hints.entry(field).or_insert(hint);
        }
    }

    fn unavailable(service: &str, Unavailable(cause): &Unavailable) -> Self {
        Self::new(Signal::LookupUnavailable, format!("{service}: {cause}"))
    }
}

/// Why a service gave no usable answer. It reaches logs and records, so it holds no secret and
/// nothing that a visitor wrote.
#[derive(Debug)]
struct Unavailable(String);

/// A service's text as one line of bounded length.
fn plain_line(text: &str, max_chars: usize) -> String {
    let spaced = text.trim().chars().map(|c| if c.is_control() { ' ' } else { c });
    spaced.take(max_chars).collect()
}

/// How the last round of background work with an outside service ended, once there was one.
pub(crate) type LastRound = std::sync::Arc<Mutex<Option<Result<(), String>>>>;

/// What outlives a post: how each service has been doing, by its name, and what it answered.
pub(crate) struct Lookups {
    breakers: Mutex<BTreeMap<String, Breaker>>,
    cache: Cache,
    databases: Databases,
    resolver: dns::Resolver,
    registries: rdap::Registries,
}

impl Lookups {
    pub(crate) fn new(secret: &Secret) -> Self {
        Self {
            breakers: Mutex::default(),
            cache: Cache::new(secret),
            databases: Databases::default(),
            resolver: dns::Resolver::default(),
            registries: rdap::Registries::default(),
        }
    }

    /// Shares its answers with all nodes on this Redis.
    pub(crate) fn sharing(mut self, redis: Option<Arc<Redis>>) -> Self {
        self.cache.shared = redis;
        self
    }

    pub(crate) async fn run(&self, settings: &LookupSettings, question: &Question<'_>) -> Notes {
        let round = self.round(settings, settings.timeout);
        let found = tokio::join!(
            captcha::look_up(&round, question),
            dns::look_up(&round, question),
            email_validator::look_up(&round, question)
        );
        <[Notes; _]>::from(found).into_iter().flatten().collect()
    }

    /// Every service that has been asked since the start.
    pub(crate) fn health(&self) -> Vec<(String, Health)> {
        let breakers = self.breakers.lock();
        breakers.iter().map(|(name, breaker)| (name.clone(), breaker.health())).collect()
    }

    fn round<'a>(&'a self, settings: &'a LookupSettings, timeout: Millis) -> Round<'a> {
        let deadline = Instant::now() + Duration::from_millis(timeout);
        Round { lookups: self, settings, timeout, deadline }
    }

    fn with_breaker<T>(&self, service: &str, act: impl FnOnce(&mut Breaker) -> T) -> T {
        act(self.breakers.lock().entry(service.to_owned()).or_default())
    }
}

/// The look-ups of one post.
struct Round<'a> {
    lookups: &'a Lookups,
    settings: &'a LookupSettings,
    timeout: Millis,
    deadline: Instant,
}

impl Round<'_> {
    /// Like [`Self::ask`], unless the cache has the service's answer about `subject`. `keep_for`
    /// says how long an answer holds; a failure is never kept.
    async fn recall_or_ask<T: Serialize + DeserializeOwned>(
        &self,
        service: &str,
        subject: &str,
        keep_for: impl FnOnce(&T) -> Millis,
        call: impl Future<Output = Result<T, Unavailable>>,
    ) -> Result<T, Unavailable> {
        let cache = &self.lookups.cache;
        let key = cache.key(service, subject);
        if let Some(answer) = cache.get(key).await {
            METRICS.looked_up(service, "cached");
            return Ok(answer);
        }
        let answer = self.ask(service, call).await?;
        cache.put(key, &answer, keep_for(&answer)).await;
        Ok(answer)
    }

    /// Awaits `call` until the deadline, unless the service's breaker is open.
    ///
    /// Every error counts against the service, so whatever a visitor can cause must be an `Ok`:
    /// else they could switch the look-up off for everyone.
    async fn ask<T>(
        &self,
        service: &str,
        call: impl Future<Output = Result<T, Unavailable>>,
    ) -> Result<T, Unavailable> {
        if !self.lookups.with_breaker(service, |breaker| breaker.admits(clock::now())) {
            METRICS.looked_up(service, "paused");
            return Err(Unavailable("paused after repeated failures".into()));
        }
        let answer = timeout_at(self.deadline, call).await.unwrap_or_else(|_| {
            Err(Unavailable(format!("no answer within {}", span_text(self.timeout))))
        });
        METRICS.looked_up(service, if answer.is_ok() { "answered" } else { "failed" });
        let now = clock::now();
        let (before, after) = self.lookups.with_breaker(service, |breaker| {
            let before = breaker.health();
            match &answer {
                Ok(_) => breaker.succeeded(),
                Err(Unavailable(cause)) => breaker.failed(cause, now),
            }
            (before, breaker.health())
        });
        match after {
            Health::Up if before == Health::Up => {}
            Health::Up => tracing::info!(service, "a look-up works again"),
            Health::Failing { cause } => tracing::warn!(service, cause, "a look-up failed"),
            Health::Paused { cause, until } => {
                let until = clock::rfc3339(until);
                tracing::error!(service, cause, until, "a look-up keeps failing and is paused");
            }
        }
        answer
    }
}
