//! Records as CSV, in which no visitor's text can become a formula.

use std::io::{self, Write};

use crate::clock::rfc3339;
use crate::store::Record;

const COLUMNS: [&str; 9] =
    ["id", "time", "form", "decision", "score", "signals", "fields", "ip", "count"];

pub(crate) struct RecordSheet<W: Write>(csv::Writer<W>);

impl<W: Write> RecordSheet<W> {
    pub(crate) fn new(out: W) -> io::Result<Self> {
        let mut sheet = Self::continued(out);
        sheet.row(COLUMNS)?;
        Ok(sheet)
    }

    /// Without the row of titles.
    pub(crate) fn continued(out: W) -> Self {
        Self(csv::Writer::from_writer(out))
    }

    pub(crate) fn add(&mut self, record: &Record) -> io::Result<()> {
        self.row([
            record.id.clone(),
            rfc3339(record.time),
            record.form.clone(),
            record.decision.to_string(),
            record.score.to_string(),
            inert_json(&record.signals)?,
            inert_json(&record.fields)?,
            record.ip.map(|ip| ip.to_string()).unwrap_or_default(),
            record.count.to_string(),
        ])
    }

    pub(crate) fn finish(mut self) -> io::Result<()> {
        self.0.flush()
    }

    fn row(&mut self, cells: [impl AsRef<[u8]>; 9]) -> io::Result<()> {
        self.0.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    }
}

/// A JSON cell starts with a bracket, so it is no formula. German spreadsheets split at
/// semicolons instead of commas, which would start a new cell; JSON lets us escape those.
fn inert_json(value: &impl serde::Serialize) -> io::Result<String> {
    Ok(serde_json::to_string(value)?.replace(';', "\\u003b"))
}
