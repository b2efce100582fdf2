//! `[privacy]`: how long things are kept, and how much of an address.

use formgate_core::Decision;

use super::reader::Section;
use crate::clock::{DAY, Millis, NEVER, parse_span};
use crate::store::Retention;

#[derive(Debug)]
pub(crate) struct Privacy {
    pub(crate) truncate_addresses: bool,
    pub(crate) retention: Retention,
}

impl Privacy {
    pub(super) fn read(section: &Section<'_>) -> Self {
        let spans = section.section("retention");
        let span = |key, days: Millis| spans.parse(key, parse_retention).unwrap_or(days * DAY);
        let records =
            Decision::ALL.map(|decision| (decision, span(decision.as_str(), usual_days(decision))));
        Self {
            truncate_addresses: section.get("truncate_addresses").unwrap_or(false),
            retention: Retention {
                records: records.into(),
                marks: span("marks", 365),
                security_log: span("security_log", 30),
                max_quarantine: section.count("max_quarantine").unwrap_or(50_000).into(),
            },
        }
    }
}

fn usual_days(decision: Decision) -> Millis {
    match decision {
        Decision::Allow | Decision::Suspect => 180,
        Decision::Spam | Decision::Unconfirmed => 30,
        _ => 7,
    }
}

fn parse_retention(text: &str) -> Result<Millis, String> {
    if text == "forever" {
        return Ok(NEVER);
    }
    match parse_span(text).map_err(|cause| format!("{cause}; or write \"forever\""))? {
        ..DAY => Err("must be 1d or longer: confirmations and daily caps look back a day".into()),
        span => Ok(span),
    }
}
