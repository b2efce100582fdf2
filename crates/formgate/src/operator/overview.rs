//! What came in over a period, and how the services are doing.

use std::collections::BTreeMap;

use formgate_core::Decision;
use jiff::Span;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::NotDone;
use super::health::{self, LookupHealth, TargetHealth};
use crate::clock::{self, HOUR, Millis, as_rfc3339};
use crate::gate::Gate;
use crate::gate::totals::{CONFIRMED, LLM_CONFIDENCES, SCORES};
use crate::store::TotalKind;

const RANKS: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Period {
    Day,
    Week,
    Month,
}

impl Period {
    pub(crate) const ALL: [Self; 3] = [Self::Day, Self::Week, Self::Month];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Day => "24h",
            Self::Week => "7d",
            Self::Month => "30d",
        }
    }

    pub(crate) fn parse(text: Option<&str>) -> Result<Self, NotDone> {
        let known = Self::ALL.into_iter().find(|period| period.as_str() == text.unwrap_or("7d"));
        known.ok_or(NotDone::Wrong("the period is 24h, 7d or 30d"))
    }

    /// Where each of its hours or local days starts, the oldest first.
    fn steps(self, now: Millis, zone: &TimeZone) -> anyhow::Result<Vec<Millis>> {
        let days: i64 = match self {
            Self::Day => {
                return Ok((0..24)
                    .rev()
                    .map(|ago| (now / HOUR).saturating_sub(ago) * HOUR)
                    .collect());
            }
            Self::Week => 7,
            Self::Month => 30,
        };
        let today = zone.to_datetime(clock::timestamp(now)).date();
        let start = |ago| {
            let midnight =
                today.checked_sub(Span::new().days(ago))?.to_zoned_datetime(zone.clone())?;
            Ok(midnight.timestamp().as_millisecond().max(0) as Millis)
        };
        (0..days).rev().map(start).collect()
    }
}

#[derive(Serialize)]
pub(crate) struct Overview {
    pub(crate) steps: Vec<Step>,
    pub(crate) totals: Counts,
    pub(crate) mean_score: Option<u64>,
    pub(crate) mean_llm_confidence: Option<u64>,
    pub(crate) signals: Vec<Count>,
    pub(crate) countries: Vec<Count>,
    pub(crate) senders: Vec<Count>,
    /// The period has more records than those that the senders were counted in.
    pub(crate) senders_are_sampled: bool,
    pub(crate) targets: Vec<TargetHealth>,
    pub(crate) lookups: Vec<LookupHealth>,
    /// Abuse reports that wait for approval.
    pub(crate) drafts: u64,
    pub(crate) visitor_counters: Vec<Count>,
}

#[derive(Serialize)]
pub(crate) struct Step {
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) start: Millis,
    pub(crate) decisions: Counts,
}

#[derive(Serialize)]
pub(crate) struct Count {
    pub(crate) name: String,
    pub(crate) count: u64,
}

/// Requests by decision.
#[derive(Serialize)]
pub(crate) struct Counts(BTreeMap<Decision, u64>);

impl Counts {
    fn summing<'a>(rows: impl Iterator<Item = &'a (Millis, String, u64)> + Clone) -> Self {
        let sum = |wanted| {
            rows.clone().filter(|(_, name, _)| name == wanted).map(|row| row.2).sum::<u64>()
        };
        let count = |decision: Decision| match decision {
            Decision::Unconfirmed => sum(decision.as_str()).saturating_sub(sum(CONFIRMED)),
            _ => sum(decision.as_str()),
        };
        Self(Decision::ALL.map(|decision| (decision, count(decision))).into())
    }

    pub(crate) fn of(&self, decision: &Decision) -> u64 {
        self.0.get(decision).copied().unwrap_or(0)
    }

    pub(crate) fn sum(&self) -> u64 {
        self.0.values().sum()
    }
}

pub(crate) async fn overview(
    gate: &Gate,
    period: Period,
    form: Option<&str>,
) -> Result<Overview, NotDone> {
    let store = &gate.services.store;
    let starts = period.steps(clock::now(), &gate.config.dashboard.time_zone)?;
    // Totals are by the hour, and in some zones a day begins at half past.
    let hour_of = |start: Millis| start - start % HOUR;
    let since = hour_of(starts[0]);
    let (hours, sums, signals, countries, (senders, senders_are_sampled), targets) = tokio::try_join!(
        store.hourly_totals(TotalKind::Decision, since, form),
        store.totals(TotalKind::Sum, since, form),
        store.totals(TotalKind::Signal, since, form),
        store.totals(TotalKind::Country, since, form),
        store.top_senders(since, form, RANKS),
        health::of_targets(gate),
    )?;
    let step = |(position, &start): (usize, &Millis)| {
        let span =
            hour_of(start)..starts.get(position + 1).map_or(Millis::MAX, |&next| hour_of(next));
        let rows: Vec<_> = hours.iter().filter(|(hour, ..)| span.contains(hour)).collect();
        Step { start, decisions: Counts::summing(rows.into_iter()) }
    };
    let mean = |names: [&str; 2]| {
        let [count, sum] =
            names.map(|wanted| sums.iter().find(|(name, _)| name == wanted).map_or(0, |row| row.1));
        (sum + count / 2).checked_div(count)
    };
    let top = |all: Vec<_>| {
        all.into_iter().take(RANKS).map(|(name, count)| Count { name, count }).collect()
    };
    let mut visitor_counters = Vec::new();
    for name in gate.config.visitor_counters.keys() {
        visitor_counters
            .push(Count { name: name.clone(), count: store.visitor_total(name).await? });
    }
    Ok(Overview {
        steps: starts.iter().enumerate().map(step).collect(),
        totals: Counts::summing(hours.iter()),
        mean_score: mean(SCORES),
        mean_llm_confidence: mean(LLM_CONFIDENCES),
        signals: top(signals),
        countries: top(countries),
        senders: top(senders),
        senders_are_sampled,
        targets,
        lookups: health::of_lookups(gate).await,
        drafts: store.abuse_drafts().await?.len() as u64,
        visitor_counters,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::{parse_moment, rfc3339};

    #[test]
    fn days_start_at_local_midnight_across_a_change_of_clocks() {
        let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let now = parse_moment("2027-03-28T22:30:00Z").unwrap();
        let steps = Period::Week.steps(now, &berlin).unwrap();
        let last: Vec<_> = steps[5..].iter().map(|&start| rfc3339(start)).collect();
        assert_eq!(last, ["2027-03-27T23:00:00.000Z", "2027-03-28T22:00:00.000Z"]);
    }
}
