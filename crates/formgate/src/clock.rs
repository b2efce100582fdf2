//! The one source of time, and how times are written.

use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) use formgate_core::internal::Millis;
use jiff::Timestamp;
use serde::{Serialize as _, Serializer};

pub(crate) const SECOND: Millis = 1_000;
pub(crate) const MINUTE: Millis = 60 * SECOND;
pub(crate) const HOUR: Millis = 60 * MINUTE;
pub(crate) const DAY: Millis = 24 * HOUR;
/// Later than any real time, and still an SQL integer.
pub(crate) const NEVER: Millis = i64::MAX as Millis;

pub(crate) fn now() -> Millis {
    let real = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
    #[cfg(feature = "fake-clock")]
    let real = faked(real).unwrap_or(real);
    real as Millis
}

/// Tests set the time through a file: a number stops the clock there, `+number` runs it ahead.
#[cfg(feature = "fake-clock")]
fn faked(real: u128) -> Option<u128> {
    let text = clock_file()?;
    let number: u128 = text.parse().ok()?;
    Some(if text.starts_with('+') { real + number } else { number })
}

#[cfg(feature = "fake-clock")]
fn clock_file() -> Option<String> {
    std::fs::read_to_string(std::env::var_os("FORMGATE_CLOCK_FILE")?).ok()
}

/// The time at which a test has stopped the clock. Redis has to go by it too.
pub(crate) fn stopped_at() -> Option<Millis> {
    #[cfg(feature = "fake-clock")]
    if let Some(text) = clock_file().filter(|text| !text.starts_with('+')) {
        return text.parse().ok();
    }
    None
}

pub(crate) fn timestamp(time: Millis) -> Timestamp {
    Timestamp::from_millisecond(time as i64).unwrap_or(Timestamp::MAX)
}

/// RFC 3339 in UTC, such as `2026-01-12T09:30:00.000Z`.
pub(crate) fn rfc3339(time: Millis) -> String {
    format!("{:.3}", timestamp(time))
}

pub(crate) fn as_rfc3339<S: Serializer>(time: &Millis, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&rfc3339(*time))
}

pub(crate) fn as_optional_rfc3339<S: Serializer>(
    time: &Option<Millis>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    time.map(rfc3339).serialize(serializer)
}

/// For people, such as `2026-01-12 09:30 UTC`.
pub(crate) fn readable(time: Millis) -> String {
    timestamp(time).strftime("%Y-%m-%d %H:%M UTC").to_string()
}

/// Reads a date (its start, in UTC) or a moment in RFC 3339.
pub(crate) fn parse_moment(text: &str) -> Result<Millis, String> {
    let moment = text.parse().or_else(|_| format!("{text}T00:00:00Z").parse::<Timestamp>());
    let hint = "write it like 2027-01-31 or 2027-01-31T12:00:00Z";
    let moment = moment.map_err(|_| format!("`{text}` is not a date; {hint}"))?;
    Ok(moment.as_millisecond().max(0) as Millis)
}

const UNITS: [(&str, Millis); 5] =
    [("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND), ("ms", 1)];

/// Reads a span such as `90s`, `10m` or `1h30m`.
pub(crate) fn parse_span(text: &str) -> Result<Millis, String> {
    let wrong = || format!("`{text}` is not a span of time; write it like 30s, 10m, 1h or 7d");
    let mut rest = text.trim();
    let mut total: Option<Millis> = None;
    while !rest.is_empty() {
        let (digits, after) =
            rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).ok_or_else(wrong)?);
        let (unit, next) =
            after.split_at(after.find(|c: char| c.is_ascii_digit()).unwrap_or(after.len()));
        let unit = if unit.trim() == "min" { "m" } else { unit.trim() };
        let (_, length) = UNITS.iter().find(|(name, _)| *name == unit).ok_or_else(wrong)?;
        let part = digits.parse::<Millis>().map_err(|_| wrong())?.saturating_mul(*length);
        total = Some(total.unwrap_or(0).saturating_add(part));
        rest = next;
    }
    match total.ok_or_else(wrong)? {
        total if total > 3_650 * DAY => Err(format!("`{text}` is more than ten years")),
        total => Ok(total),
    }
}

/// Writes a span in the largest unit that divides it.
pub(crate) fn span_text(span: Millis) -> String {
    let whole = UNITS.iter().find(|(_, length)| span >= *length && span.is_multiple_of(*length));
    let (unit, length) = whole.unwrap_or(&("s", SECOND));
    format!("{}{unit}", span / length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_are_read_and_written() {
        for (text, span) in [("90s", 90_000), ("10m", 600_000), ("7d", 7 * DAY), ("250ms", 250)] {
            assert_eq!(parse_span(text), Ok(span));
            assert_eq!(span_text(span), text);
        }
        assert_eq!(parse_span("1h 30 min"), Ok(90 * MINUTE));
        for wrong in ["", "10", "m", "-1m", "1.5h", "10 Minuten", "99999999999999999d"] {
            assert!(parse_span(wrong).is_err(), "{wrong}");
        }
    }
}
