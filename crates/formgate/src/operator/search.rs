//! Finding records: by what an operator typed, by sender, and all of them as CSV.

use std::net::IpAddr;

use futures_util::{Stream, stream};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use ulid::Ulid;

use super::records::{Labelled, SenderPart, find};
use super::{NotDone, Operator, PAGE, Page};
use crate::clock::Millis;
use crate::gate::Gate;
use crate::lists::Subject;
use crate::spreadsheet::RecordSheet;
use crate::store::{Action, Filter, Found, Record, Store};

const MOST_WORDS: usize = 10;
const LONGEST_VALUE: usize = 500;
const HISTORY_LENGTH: usize = 10;
const FINGERPRINT_SAMPLE: usize = 200;
const ROWS_A_CHUNK: usize = 200;

/// The parameters that [`filter`] reads.
pub(crate) const FILTER_KEYS: [&str; 8] =
    ["q", "form", "decision", "signal", "sender", "related", "from", "to"];

/// What else a record's sender has sent.
pub(crate) struct History {
    pub(crate) records: Vec<Record>,
    /// The search stopped before the oldest record.
    pub(crate) has_more: bool,
    /// Those seen with the record's fingerprint, the latest first, each with its requests.
    pub(crate) addresses: Vec<(IpAddr, u64)>,
    pub(crate) has_more_addresses: bool,
}

/// `given` has a parameter's value unless that is missing or blank.
pub(crate) async fn filter<'a>(
    gate: &Gate,
    given: impl Fn(&str) -> Option<&'a str>,
) -> Result<Filter, NotDone> {
    if FILTER_KEYS.into_iter().filter_map(&given).any(|value| value.len() > LONGEST_VALUE) {
        return Err(NotDone::Wrong("a search term is too long"));
    }
    let words = given("q").unwrap_or("").split_whitespace().take(MOST_WORDS);
    let is_held = given("decision") == Some("held");
    let decision = given("decision").filter(|_| !is_held).map(|name| {
        serde_json::from_value(name.into()).map_err(|_| NotDone::Wrong("there is no such decision"))
    });
    let senders = match (given("sender"), given("related")) {
        (Some(sender), _) => vec![Subject::parse(sender).map_err(|_| super::lists::NO_SENDER)?],
        (None, Some(id)) => {
            let senders = senders_of(&find(&gate.services.store, id).await?);
            let unknown = NotDone::Impossible("nothing is known about this record's sender");
            Some(senders).filter(|senders| !senders.is_empty()).ok_or(unknown)?
        }
        (None, None) => Vec::new(),
    };
    let zone = &gate.config.dashboard.time_zone;
    Ok(Filter {
        words: words.map(str::to_lowercase).collect(),
        form: given("form").map(str::to_owned),
        decision: decision.transpose()?,
        is_held,
        signal: given("signal").map(str::to_owned),
        senders,
        from: given("from").map(|day| midnight(day, 0, zone)).transpose()?,
        until: given("to").map(|day| midnight(day, 1, zone)).transpose()?,
    })
}

fn midnight(day: &str, days_later: i64, zone: &TimeZone) -> Result<Millis, NotDone> {
    let day =
        day.parse::<Date>().and_then(|day| day.checked_add(jiff::Span::new().days(days_later)));
    let start = day.and_then(|day| day.to_zoned_datetime(zone.clone()));
    let start = start.map_err(|_| NotDone::Wrong("write a date like 2027-01-31"))?;
    Ok(start.timestamp().as_millisecond().max(0) as Millis)
}

fn senders_of(record: &Record) -> Vec<Subject> {
    SenderPart::ALL.iter().filter_map(|part| part.of(record)).collect()
}

/// A page that is not full can still have a `next`: the search has then only paused.
pub(crate) async fn page(
    store: &Store,
    filter: &Filter,
    before: Option<&str>,
) -> Result<Page<Labelled>, NotDone> {
    if before.is_some_and(|id| Ulid::from_string(id).is_err()) {
        return Err(NotDone::Wrong("`before` must be what the last page gave as `next`"));
    }
    let Found { records, next } = store.search(filter, before, PAGE).await?;
    let mut labels = match (records.last(), records.first()) {
        (Some(oldest), Some(newest)) => store.labels(&oldest.id, &newest.id).await?,
        _ => Default::default(),
    };
    let labelled = |record: Record| Labelled { label: labels.remove(&record.id), record };
    Ok(Page { items: records.into_iter().map(labelled).collect(), next })
}

pub(crate) async fn history(store: &Store, record: &Record) -> Result<History, NotDone> {
    let sent_by = async |senders: Vec<Subject>, wanted| {
        if senders.is_empty() {
            return Ok(Found::default());
        }
        store.search(&Filter { senders, ..Filter::default() }, None, wanted).await
    };
    let (mut all, same_device) = tokio::try_join!(
        sent_by(senders_of(record), HISTORY_LENGTH),
        sent_by(SenderPart::Fingerprint.of(record).into_iter().collect(), FINGERPRINT_SAMPLE),
    )?;
    all.records.retain(|other| other.id != record.id);
    let mut addresses: Vec<(IpAddr, u64)> = Vec::new();
    for (ip, count) in same_device.records.iter().filter_map(|other| Some((other.ip?, other.count)))
    {
        match addresses.iter_mut().find(|(known, _)| *known == ip) {
            Some((_, total)) => *total += count,
            None => addresses.push((ip, count)),
        }
    }
    Ok(History {
        records: all.records,
        has_more: all.next.is_some(),
        addresses,
        has_more_addresses: same_device.next.is_some(),
    })
}

impl Operator<'_> {
    /// Every record that matches, the newest first, a few at a time.
    pub(crate) async fn export(
        &self,
        filter: Filter,
    ) -> Result<impl Stream<Item = anyhow::Result<Vec<u8>>> + use<>, NotDone> {
        self.log(Action::Export, "", "").await?;
        let start = Some((self.store.clone(), filter, None));
        Ok(stream::try_unfold(start, |rest: Option<(Store, Filter, Option<String>)>| async move {
            let Some((store, filter, before)) = rest else { return Ok(None) };
            let Found { records, next } =
                store.search(&filter, before.as_deref(), ROWS_A_CHUNK).await?;
            let chunk = csv_chunk(&records, before.is_none())?;
            anyhow::Ok(Some((chunk, next.map(|next| (store, filter, Some(next))))))
        }))
    }
}

fn csv_chunk(records: &[Record], is_first: bool) -> std::io::Result<Vec<u8>> {
    let mut chunk = Vec::new();
    let mut sheet = if is_first {
        // Excel takes a file without this mark for Windows-1252.
        chunk.extend("\u{feff}".bytes());
        RecordSheet::new(&mut chunk)?
    } else {
        RecordSheet::continued(&mut chunk)
    };
    records.iter().try_for_each(|record| sheet.add(record))?;
    sheet.finish()?;
    Ok(chunk)
}
