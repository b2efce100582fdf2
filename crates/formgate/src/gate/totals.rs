//! What the overview shows, counted in memory and written behind. Forms, decisions, signals and
//! countries are all few, so a flood makes the numbers larger and nothing else.

use std::collections::BTreeMap;

use formgate_core::Decision;
use parking_lot::Mutex;

use crate::clock::{self, HOUR, Millis};
use crate::store::{Record, Store, Total, TotalKind};

/// The names under [`TotalKind::Sum`]: how many posts had a score, and those scores.
pub(crate) const SCORES: [&str; 2] = ["scored", "score"];
pub(crate) const LLM_CONFIDENCES: [&str; 2] = ["llm_answers", "llm_confidence"];
/// Under [`TotalKind::Decision`]: so many of that hour's `unconfirmed` posts are no longer that.
pub(crate) const CONFIRMED: &str = "confirmed";

#[derive(Default)]
pub(super) struct Totals(Mutex<Vec<Hour>>);

struct Hour {
    start: Millis,
    form: String,
    by_kind: [BTreeMap<String, u64>; TotalKind::ALL.len()],
}

impl Hour {
    fn add(&mut self, kind: TotalKind, name: &str, more: u64) {
        let totals = &mut self.by_kind[kind as usize];
        match totals.get_mut(name) {
            Some(total) => *total += more,
            None => drop(totals.insert(name.to_owned(), more)),
        }
    }

    fn add_to_mean(&mut self, [count, sum]: [&str; 2], value: u8) {
        self.add(TotalKind::Sum, count, 1);
        self.add(TotalKind::Sum, sum, value.into());
    }

    fn add_country(&mut self, record: &Record) {
        let is_code = |text: &&str| text.len() == 2 && text.bytes().all(|b| b.is_ascii_uppercase());
        if let Some(country) = record.context.place.country.as_deref().filter(is_code) {
            self.add(TotalKind::Country, country, 1);
        }
    }

    fn totals(&self) -> impl Iterator<Item = Total<'_>> {
        let (hour, form) = (self.start, self.form.as_str());
        TotalKind::ALL.into_iter().flat_map(move |kind| {
            let totals = self.by_kind[kind as usize].iter();
            totals.map(move |(name, &value)| Total { kind, hour, form, name, value })
        })
    }
}

impl Totals {
    pub(super) fn count_post(&self, record: &Record) {
        self.in_hour(&record.form, record.time, |hour| {
            hour.add(TotalKind::Decision, record.decision.as_str(), 1);
            hour.add_to_mean(SCORES, record.score);
            if let Some(answer) = &record.context.llm {
                hour.add_to_mean(LLM_CONFIDENCES, answer.confidence);
            }
            for (position, signal) in record.signals.iter().enumerate() {
                if record.signals[..position].iter().all(|earlier| earlier.code != signal.code) {
                    hour.add(TotalKind::Signal, &signal.code, 1);
                }
            }
            hour.add_country(record);
        });
    }

    /// Only a sender's first refusal gets a record, and with it a country.
    pub(super) fn count_refusal(
        &self,
        form: &str,
        decision: Decision,
        code: &str,
        record: Option<&Record>,
    ) {
        self.in_hour(form, clock::now(), |hour| {
            hour.add(TotalKind::Decision, decision.as_str(), 1);
            hour.add(TotalKind::Signal, code, 1);
            record.into_iter().for_each(|record| hour.add_country(record));
        });
    }

    pub(super) fn count_confirmation(&self, record: &Record) {
        self.in_hour(&record.form, record.time, |hour| {
            hour.add(TotalKind::Decision, CONFIRMED, 1);
            hour.add(TotalKind::Decision, record.decision.as_str(), 1);
        });
    }

    /// What cannot be stored now waits for the next time.
    pub(super) async fn flush(&self, store: &Store) -> anyhow::Result<()> {
        let hours = std::mem::take(&mut *self.0.lock());
        if hours.is_empty() {
            return Ok(());
        }
        let totals = || hours.iter().flat_map(Hour::totals).collect::<Vec<_>>();
        store.add_totals(totals()).await.inspect_err(|_| {
            for Total { kind, hour, form, name, value } in totals() {
                self.in_hour(form, hour, |hour| hour.add(kind, name, value));
            }
        })
    }

    fn in_hour(&self, form: &str, time: Millis, count: impl FnOnce(&mut Hour)) {
        let (mut hours, start) = (self.0.lock(), time - time % HOUR);
        let known = hours.iter().position(|hour| hour.start == start && hour.form == form);
        let position = known.unwrap_or_else(|| {
            hours.push(Hour { start, form: form.to_owned(), by_kind: Default::default() });
            hours.len() - 1
        });
        count(&mut hours[position]);
    }
}
