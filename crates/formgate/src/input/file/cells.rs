//! Splits CSV into cells.
//!
//! The `csv` crate lets a stray quote swallow the rows after it without a word. Here it costs one
//! row, and is reported.

use super::line_length;

pub(super) struct Record {
    /// `None` if a quote is left open.
    pub(super) cells: Option<Vec<String>>,
    /// In bytes, with the line break.
    pub(super) length: usize,
}

/// The record at the start of `text`, unless that is empty.
pub(super) fn first_record(text: &str, separator: char) -> Option<Record> {
    if text.is_empty() {
        return None;
    }
    let mut cells = Vec::new();
    let mut rest = text;
    loop {
        let Some((cell, after)) = first_cell(rest, separator) else {
            let read = text.len() - rest.len();
            return Some(Record { cells: None, length: read + line_length(rest) });
        };
        cells.push(cell);
        let Some(next) = after.strip_prefix(separator) else {
            let length = text.len() - after.len() + line_length(after);
            return Some(Record { cells: Some(cells), length });
        };
        rest = next;
    }
}

/// A cell, and the text from the separator or line break that ends it.
fn first_cell(text: &str, separator: char) -> Option<(String, &str)> {
    let text = text.trim_start_matches(' ');
    let ends = [separator, '\n'];
    if let Some(quoted) = text.strip_prefix('"') {
        let (inside, after) = quoted.split_at(closing_quote(quoted)?);
        let after = after[1..].trim_start_matches(' ');
        if after.is_empty() || after.starts_with(ends) {
            return Some((inside.replace("\"\"", "\""), after));
        }
        if inside.contains(ends) {
            return None;
        }
    }
    let (cell, after) = text.split_at(text.find(ends).unwrap_or(text.len()));
    Some((cell.trim_end_matches(' ').to_owned(), after))
}

fn closing_quote(quoted: &str) -> Option<usize> {
    let mut at = 0;
    loop {
        at += quoted[at..].find('"')?;
        if !quoted[at + 1..].starts_with('"') {
            return Some(at);
        }
        at += 2;
    }
}

pub(super) fn count_filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}
