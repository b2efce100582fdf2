//! Files of check requests: JSON Lines and CSV, as programs and spreadsheets save them.

mod cells;
mod encoding;
mod json_lines;
mod layout;
mod table;
#[cfg(test)]
mod tests;

use std::io::{self, Read};
use std::path::Path;
use std::{fmt, fs};

use anyhow::Context;
use formgate_core::internal::Rules;

use super::text::Charset;
use super::{BodyLimits, CheckRequest};
use json_lines::JsonLines;
use table::Table;

/// One check request of a file.
#[derive(Debug)]
pub(crate) struct Row {
    /// The line on which the row starts, counted from 1.
    pub(crate) line: usize,
    pub(crate) request: CheckRequest,
    from_table: bool,
}

impl Row {
    /// People capitalise column names, so a column `Email` stands for the form's field `email`.
    pub(crate) fn match_columns(&mut self, rules: &Rules) {
        if !self.from_table {
            return;
        }
        let declared = || rules.fields.iter().map(|rule| &rule.name).chain(&rules.honeypots);
        for field in &mut self.request.submission.fields {
            if declared().all(|name| *name != field.name) {
                let column = field.name.to_lowercase();
                if let Some(name) = declared().find(|name| name.to_lowercase() == column) {
                    field.name.clone_from(name);
                }
            }
        }
    }
}

/// A row that cannot be read. The rows after it still can.
#[derive(Debug, PartialEq)]
pub(crate) struct BadRow {
    pub(crate) line: usize,
    pub(crate) cause: String,
}

impl fmt::Display for BadRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.cause)
    }
}

impl std::error::Error for BadRow {}

/// The rows of one file, in order.
pub(crate) struct Rows {
    /// What to call the file in messages.
    pub(crate) name: String,
    /// What had to be guessed about the file, to be shown to the user.
    pub(crate) guesses: Vec<String>,
    lines: Lines,
    format: Format,
    limits: BodyLimits,
}

enum Format {
    JsonLines(JsonLines),
    Table(Table),
}

/// Reads the file at `path` into memory, or standard input for `-`.
///
/// `encoding` is needed only for a file that is neither Unicode nor Windows-1252.
pub(crate) fn read_rows(
    path: &Path,
    encoding: Charset,
    limits: &BodyLimits,
) -> anyhow::Result<Rows> {
    let (name, bytes) = if path == Path::new("-") {
        let mut bytes = Vec::new();
        ("standard input".to_owned(), io::stdin().read_to_end(&mut bytes).map(|_| bytes))
    } else {
        (path.display().to_string(), fs::read(path))
    };
    let rows =
        bytes.map_err(Into::into).and_then(|bytes| Rows::new(&name, &bytes, encoding, limits));
    rows.with_context(|| format!("cannot read {name}"))
}

impl Rows {
    pub(crate) fn new(
        name: &str,
        bytes: &[u8],
        charset: Charset,
        limits: &BodyLimits,
    ) -> anyhow::Result<Self> {
        let mut guesses = Vec::new();
        let text = encoding::decode(bytes, charset, &mut guesses)?;
        let mut lines = Lines { text, at: 0, line: 1 };
        let format = if lines.rest().trim().is_empty() || json_lines::is_json(name, lines.rest()) {
            Format::JsonLines(JsonLines::new(lines.rest()))
        } else {
            Format::Table(Table::read_header(&mut lines, &mut guesses)?)
        };
        Ok(Self { name: name.to_owned(), guesses, lines, format, limits: *limits })
    }
}

impl Iterator for Rows {
    type Item = Result<Row, BadRow>;

    fn next(&mut self) -> Option<Self::Item> {
        let (line, request) = match &self.format {
            Format::JsonLines(json) => json.next_row(&mut self.lines, &self.limits),
            Format::Table(table) => table.next_row(&mut self.lines, &self.limits),
        }?;
        let from_table = matches!(self.format, Format::Table(_));
        Some(match request {
            Ok(request) => Ok(Row { line, request, from_table }),
            Err(cause) => Err(BadRow { line, cause: cause.to_string() }),
        })
    }
}

/// A place in a text that knows its line.
struct Lines {
    text: String,
    at: usize,
    line: usize,
}

impl Lines {
    fn rest(&self) -> &str {
        &self.text[self.at..]
    }

    fn advance(&mut self, length: usize) {
        self.line += self.rest()[..length].matches('\n').count();
        self.at += length;
    }
}

/// The length of the first line, with its line break.
fn line_length(text: &str) -> usize {
    text.find('\n').map_or(text.len(), |end| end + 1)
}
