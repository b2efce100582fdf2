//! Refusing a request, and leaving a trace of it that no flood can turn into a full disk.

use std::collections::HashMap;

use formgate_core::internal::{Place, Usage};
use formgate_core::{Decision, ScoredSignal, Verdict};
use parking_lot::Mutex;

use super::{Arrival, Failure, Gate, Outcome, Rate};
use crate::address::sender_network;
use crate::clock::{self, HOUR, Millis, SECOND};
use crate::input::Unreadable;
use crate::limits::Limit;
use crate::lists::Subject;
use crate::metrics::METRICS;
use crate::store::Record;

/// For this long a sender's refusals of one kind are counted in one record.
const TALLY_SPAN: Millis = HOUR;
/// Beyond this many senders in that span, the rest share one record.
const MAX_TALLIES: usize = 10_000;
/// An `invalid` post has text that its sender may give up on, so the first ones are kept whole.
pub(super) const WHOLE_INVALID_POSTS: u32 = 10;

const LIMIT_REACHED: &str = "limit.reached";

#[derive(Clone)]
pub(super) enum Refusal<'a> {
    Listed(Subject),
    /// The range, and the feed that lists it.
    Feed(String),
    Origin(String),
    Country(Box<Place>),
    Limited {
        limit: &'a Limit,
        usage: Usage,
        key: Option<Subject>,
        /// What going over puts on the block list, and for how long.
        blocks: Vec<(Millis, Subject)>,
    },
}

impl Refusal<'_> {
    pub(super) fn decision(&self) -> Decision {
        if matches!(self, Self::Limited { .. }) { Decision::Limited } else { Decision::Blocked }
    }

    pub(super) fn reason(&self) -> ScoredSignal {
        let detail = match self {
            Self::Listed(entry) => entry.to_string(),
            Self::Feed(range) => range.clone(),
            Self::Origin(origin) => origin.clone(),
            Self::Country(place) => place.country.clone().unwrap_or_default(),
            Self::Limited { limit, .. } => limit.description.clone(),
        };
        ScoredSignal::rule(self.code(), detail, self.decision())
    }

    pub(super) fn outcome(&self, arrival: &Arrival<'_>) -> Outcome {
        let rate = match *self {
            Self::Limited { limit, usage, .. } => Some(Rate { quota: limit.quota, usage }),
            _ => None,
        };
        let wait = rate.map(|rate| rate.usage.reset_in.div_ceil(SECOND));
        let message = wait.map_or_else(
            || arrival.voice.say("blocked").to_owned(),
            |wait| arrival.voice.limited(wait),
        );
        let mut verdict = Verdict::bare(self.decision(), message);
        verdict.retry_after = wait;
        verdict.signals.push(self.reason());
        Outcome::new(verdict, arrival.form, rate)
    }

    fn code(&self) -> &'static str {
        match self {
            Self::Listed(_) => "list.blocked",
            Self::Feed(_) => "feed.blocked",
            Self::Origin(_) => "origin.foreign",
            Self::Country(_) => "country.blocked",
            Self::Limited { .. } => LIMIT_REACHED,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct TallyKey {
    form: String,
    code: &'static str,
    sender: Option<Subject>,
}

impl TallyKey {
    /// Senders are told apart by address, or without one by `entry`.
    pub(super) fn new(arrival: &Arrival<'_>, code: &'static str, entry: Option<Subject>) -> Self {
        let sender = arrival.ip.map(|ip| Subject::Network(sender_network(ip))).or(entry);
        Self { form: arrival.form.name.clone(), code, sender }
    }
}

#[derive(Default)]
struct Tally {
    record_id: String,
    opened: Millis,
    records: u32,
    unwritten: u64,
    last_time: Millis,
}

#[derive(Default)]
pub(super) struct Tallies(Mutex<HashMap<TallyKey, Tally>>);

pub(super) enum Traced {
    /// The caller stores this record.
    New(Box<Record>),
    /// It was counted in the record with this id.
    Counted(String),
}

impl Tallies {
    /// Gives a sender up to `whole` records, and counts the rest in the last of them.
    pub(super) fn trace(
        &self,
        mut key: TallyKey,
        whole: u32,
        record: impl FnOnce() -> Record,
    ) -> Traced {
        let now = clock::now();
        let mut tallies = self.0.lock();
        let is_crowded = tallies.len() >= MAX_TALLIES && !tallies.contains_key(&key);
        if is_crowded {
            key.sender = None;
        }
        let tally = tallies.entry(key).or_insert_with(|| Tally { opened: now, ..Tally::default() });
        if tally.records >= whole {
            tally.unwritten += 1;
            tally.last_time = now;
            return Traced::Counted(tally.record_id.clone());
        }
        let mut record = record();
        record.ip = record.ip.filter(|_| !is_crowded);
        tally.record_id.clone_from(&record.id);
        tally.records += 1;
        Traced::New(Box::new(record))
    }

    /// Some who ran into a limit lately, each with the form.
    pub(super) fn limited_senders(&self, most: usize) -> Vec<(String, Subject)> {
        let tallies = self.0.lock();
        let limited = tallies.keys().filter(|key| key.code == LIMIT_REACHED);
        limited.filter_map(|key| Some((key.form.clone(), key.sender.clone()?))).take(most).collect()
    }

    /// The counts that are not stored yet. Old tallies close.
    pub(super) fn drain(&self, now: Millis) -> Vec<(String, u64, Millis)> {
        let mut counts = Vec::new();
        self.0.lock().retain(|_, tally| {
            if tally.unwritten > 0 {
                counts.push((
                    tally.record_id.clone(),
                    std::mem::take(&mut tally.unwritten),
                    tally.last_time,
                ));
            }
            tally.opened + TALLY_SPAN > now
        });
        counts
    }
}

impl Gate {
    pub(super) async fn refuse(&self, arrival: &Arrival<'_>, mut refusal: Refusal<'_>) -> Outcome {
        let code = refusal.code();
        let sender = match &mut refusal {
            Refusal::Limited { limit, usage, key, blocks } => {
                for (span, subject) in blocks.drain(..) {
                    let reason = format!("went over {}", limit.description);
                    Box::pin(self.block(subject, span, reason)).await;
                    usage.reset_in = usage.reset_in.max(span);
                }
                self.services.refused_keys.note(arrival.form, key.as_ref());
                key.take()
            }
            Refusal::Listed(entry) => Some(entry.clone()),
            _ => None,
        };
        let mut outcome = refusal.outcome(arrival);
        let place =
            if let Refusal::Country(place) = refusal { Some(Place::clone(&place)) } else { None };
        outcome.verdict.id =
            Some(self.leave_trace(arrival, code, sender, place, &outcome.verdict.signals[0]));
        outcome
    }

    pub(super) fn unreadable(&self, arrival: &Arrival<'_>, cause: Unreadable) -> Failure {
        let reason = ScoredSignal::rule(cause.code(), cause.to_string(), Decision::Invalid);
        self.leave_trace(arrival, cause.code(), None, None, &reason);
        Failure::Unreadable(cause)
    }

    /// Gives the id of the record that stands for this refusal.
    fn leave_trace(
        &self,
        arrival: &Arrival<'_>,
        code: &'static str,
        entry: Option<Subject>,
        place: Option<Place>,
        reason: &ScoredSignal,
    ) -> String {
        let decision = reason.action.unwrap_or(Decision::Blocked);
        METRICS.refused(&arrival.form.name, decision, code);
        let traced =
            self.services.tallies.trace(TallyKey::new(arrival, code, entry.clone()), 1, || {
                let mut record =
                    Record::new(&arrival.form.name, decision, arrival.ip, clock::now());
                record.signals.push(reason.clone());
                record.context.door = arrival.door;
                record.context.place = place.unwrap_or_else(|| self.known_place(arrival));
                record.context.ray_id.clone_from(&arrival.edge.ray_id);
                match entry {
                    Some(Subject::Email(email)) => record.email = Some(email),
                    Some(Subject::Phone(phone)) => record.phone = Some(phone),
                    Some(Subject::Fingerprint(fingerprint)) => {
                        record.fingerprint = Some(fingerprint)
                    }
                    _ => {}
                }
                self.truncate_record(&mut record);
                record
            });
        let record = if let Traced::New(record) = &traced { Some(&**record) } else { None };
        self.services.totals.count_refusal(&arrival.form.name, decision, code, record);
        match traced {
            Traced::Counted(id) => id,
            Traced::New(record) => {
                super::record::log(&record);
                self.services
                    .store
                    .add_refusal(&record, &super::routing::targets_of(arrival.form, &record));
                record.id
            }
        }
    }
}
