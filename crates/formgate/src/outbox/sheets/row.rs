//! A record as a row of cells.

use serde_json::Value;

use crate::clock::{Millis, rfc3339};
use crate::config::targets::Column;
use crate::store::Record;

/// Google refuses the whole batch for one cell of over 50,000 characters.
const MAX_CELL_UNITS: usize = 49_999;

pub(super) fn of_record(record: &Record, is_brief: bool, columns: &[Column]) -> Vec<Value> {
    // The row about the stop may still be waiting when the post is released.
    let is_release = !is_brief && !record.decision.is_accepted() && record.released.is_some();
    let cell = |column: &Column| match column {
        Column::Status if is_release => "released".into(),
        _ => cell(record, column),
    };
    columns.iter().map(cell).collect()
}

pub(super) fn of_alert(text: &str, id: &str, time: Millis, columns: &[Column]) -> Vec<Value> {
    let cell = |column: &Column| match column {
        Column::Time => rfc3339(time).into(),
        Column::Status => "alert".into(),
        Column::Reason => fitted(text),
        Column::Id => id.into(),
        _ => "".into(),
    };
    columns.iter().map(cell).collect()
}

fn cell(record: &Record, column: &Column) -> Value {
    let context = &record.context;
    let text = match column {
        Column::Score => return record.score.into(),
        Column::Confidence => {
            let accusation = context.llm.as_ref().filter(|answer| answer.is_spam);
            return accusation.map_or(record.score, |answer| answer.confidence).into();
        }
        Column::Time => Some(rfc3339(record.time)),
        Column::Address => record.ip.map(|ip| ip.to_string()),
        Column::Country => context.place.country.clone(),
        Column::Fingerprint => record.fingerprint.clone(),
        Column::Name => context.sender_name.clone(),
        Column::Phone => record.phone.clone(),
        Column::Email => context.reply_to.clone(),
        Column::Status => Some(record.decision.to_string()),
        Column::Reason => Some(reason(record)),
        Column::Id => Some(record.id.clone()),
        Column::Form => Some(record.form.clone()),
        Column::Field(name) => {
            let mut groups = record.fields.grouped().into_iter();
            groups.find(|(known, _)| known == name).map(|(_, values)| values.join(", "))
        }
    };
    fitted(&text.unwrap_or_default())
}

fn reason(record: &Record) -> String {
    let codes = record.signals.iter().map(|signal| signal.code.as_str());
    let opinion = record.context.llm.iter().map(|answer| answer.reason.as_str());
    codes.chain(opinion).collect::<Vec<_>>().join(", ")
}

fn fitted(text: &str) -> Value {
    let mut units = 0;
    let overflow = text.char_indices().find(|(_, c)| {
        units += c.len_utf16();
        units > MAX_CELL_UNITS
    });
    overflow.map_or_else(|| text.into(), |(at, _)| format!("{}…", &text[..at]).into())
}
