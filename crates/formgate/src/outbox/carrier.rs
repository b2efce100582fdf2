//! What every kind of target implements, and what it is handed.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use futures_util::future::BoxFuture;
use reqwest::header::{HeaderMap, RETRY_AFTER};
use serde_json::json;

use crate::clock::{self, Millis, SECOND};
use crate::config::Config;
use crate::counters::Counters;
use crate::lookups::{LastRound, Lookups};
use crate::store::{Delivery, Notice, Record, Store};

pub(crate) trait Carrier: Send + Sync {
    /// The most parcels that one `send` takes.
    fn batch_size(&self) -> usize {
        1
    }

    /// Which of a batch go together now, at least one. The others stay due.
    fn choose(&self, due: Vec<Parcel>) -> Vec<Parcel> {
        due
    }

    /// Sends all of the parcels, of which there is at least one, or none.
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>>;

    /// Checks the service without side effects. `Ok` says what was checked, `Err` what to mend.
    fn examine(&self) -> BoxFuture<'_, Result<String, String>>;

    /// Runs about every second, beside the deliveries, on one of the nodes.
    fn tend(&self) -> BoxFuture<'_, anyhow::Result<()>> {
        Box::pin(async { Ok(()) })
    }
}

pub(crate) struct Parcel {
    pub(crate) delivery: Delivery,
    pub(crate) record: Option<Record>,
}

impl Parcel {
    pub(crate) fn record(&self) -> Result<&Record, Setback> {
        self.record.as_ref().ok_or_else(|| Setback::Final("the record is gone".into()))
    }

    /// The text, if this is an alert from [`Depot::alert`].
    pub(crate) fn alert(&self) -> Option<&str> {
        self.delivery.note.as_ref()?["alert"].as_str()
    }
}

/// Why an attempt did not succeed. Causes reach logs and the store, so they hold no secret.
#[derive(Clone, Debug)]
pub(crate) enum Setback {
    /// Worth another try; the whole target rests for `wait`. That includes a refused login or a
    /// 404: an operator mends those, and the message must still arrive.
    Passing {
        cause: String,
        wait: Millis,
    },
    Final(String),
    /// Nothing was tried, and nothing will be before this time.
    Later(Millis),
    /// It leaves the queue in a state of the carrier's choice.
    Parked {
        state: &'static str,
        cause: String,
    },
}

impl Setback {
    pub(crate) fn passing(cause: impl Into<String>) -> Self {
        Self::Passing { cause: cause.into(), wait: 0 }
    }

    /// There was no call to send it.
    pub(crate) fn skipped(cause: &str) -> Self {
        Self::Parked { state: "skipped", cause: cause.into() }
    }

    pub(crate) fn unstored(error: anyhow::Error) -> Self {
        Self::passing(format!("the database failed: {error:#}"))
    }

    pub(crate) fn into_cause(self) -> String {
        match self {
            Self::Passing { cause, .. } | Self::Final(cause) | Self::Parked { cause, .. } => cause,
            Self::Later(due) => format!("not before {}", clock::readable(due)),
        }
    }
}

/// For an answer that is no success.
pub(crate) fn setback_of(response: &reqwest::Response) -> Setback {
    let wait = asked_wait(response.headers()).unwrap_or(0);
    Setback::Passing { cause: format!("answered {}", response.status()), wait }
}

/// `Retry-After`, in seconds or as a date.
fn asked_wait(headers: &HeaderMap) -> Option<Millis> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    if let Ok(seconds) = text.parse::<f64>() {
        return Some((seconds * SECOND as f64) as Millis);
    }
    let until = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
    (until.as_millis() as Millis).checked_sub(clock::now())
}

/// What carriers work with.
#[derive(Clone)]
pub(crate) struct Depot {
    pub(crate) store: Store,
    pub(crate) counters: Arc<Counters>,
    pub(crate) lookups: Arc<Lookups>,
    pub(crate) mirror_round: LastRound,
    alerted: Vec<String>,
}

impl Depot {
    pub(crate) fn new(
        config: &Config,
        store: &Store,
        counters: &Arc<Counters>,
        lookups: &Arc<Lookups>,
    ) -> Self {
        let alerted = config.targets.iter().filter(|(_, target)| target.alerts);
        Self {
            store: store.clone(),
            counters: Arc::clone(counters),
            lookups: Arc::clone(lookups),
            mirror_round: LastRound::default(),
            alerted: alerted.map(|(name, _)| name.clone()).collect(),
        }
    }

    /// Tells the operator through every target that takes alerts, once for each `id`.
    pub(crate) async fn alert(
        &self,
        id: &str,
        record_id: Option<&str>,
        text: &str,
    ) -> anyhow::Result<()> {
        for target in &self.alerted {
            let notice = Notice {
                id: &format!("alert-{id}-{target}"),
                record_id,
                target,
                note: json!({"alert": text}),
            };
            self.store.enqueue(&notice, clock::now()).await?;
        }
        Ok(())
    }
}
