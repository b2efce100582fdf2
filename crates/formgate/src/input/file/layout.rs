//! Finds a table's separator and its header row, which may stand below a title.

use std::cmp::Reverse;

use formgate_core::internal::FieldKind;

use super::cells::{count_filled, first_record};
use super::line_length;
use super::table::Column;

const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
const SAMPLE_ROWS: usize = 30;
/// Free text is what an unknown name is taken for, so its usual names are listed here.
const TEXT_NAMES: [&str; 7] =
    ["message", "text", "comment", "subject", "nachricht", "kommentar", "betreff"];

pub(super) struct Layout {
    pub(super) separator: char,
    pub(super) header: Vec<String>,
    /// Where the header row starts and ends, in bytes.
    pub(super) start: usize,
    pub(super) end: usize,
    /// Whether rows with content stand above the header.
    pub(super) has_title: bool,
}

/// The likeliest layout, unless no row looks like a header.
pub(super) fn detect(text: &str) -> Option<Layout> {
    let (separators, start) = match announced_separator(text) {
        Some(separator) => (vec![separator], line_length(text)),
        None => (SEPARATORS.to_vec(), 0),
    };
    let guesses = separators.into_iter().filter_map(|separator| {
        let mut rows = sample(text, start, separator);
        let header = rows.drain(..=header_index(&rows)?).next_back()?;
        let width = header.header.len();
        let fitting = rows.iter().filter(|row| row.header.len() == width).count();
        Some(((count_known(&header.header), width > 1, fitting, width), header))
    });
    let ((known, ..), layout) = guesses.min_by_key(|(fit, _)| Reverse(*fit))?;
    let holds_data = layout.header.iter().any(|cell| cell.contains('@'));
    (known > 0 || !holds_data).then_some(layout)
}

/// Excel's first line `sep=;`.
fn announced_separator(text: &str) -> Option<char> {
    let line = text.lines().next()?.trim_start_matches('"');
    line.strip_prefix("sep=").or_else(|| line.strip_prefix("SEP="))?.chars().next()
}

/// The first rows with content, each as the layout that has it for a header.
fn sample(text: &str, mut start: usize, separator: char) -> Vec<Layout> {
    let mut rows = Vec::new();
    while rows.len() < SAMPLE_ROWS
        && let Some(record) = first_record(&text[start..], separator)
    {
        let end = start + record.length;
        if let Some(header) = record.cells.filter(|cells| count_filled(cells) > 0) {
            rows.push(Layout { separator, header, start, end, has_title: !rows.is_empty() });
        }
        start = end;
    }
    rows
}

/// The row with the most familiar names, or else the first that is about as full as any.
fn header_index(rows: &[Layout]) -> Option<usize> {
    let filled = |index: usize| count_filled(&rows[index].header);
    let known = |index: usize| count_known(&rows[index].header);
    let fullest = (0..rows.len()).min_by_key(|&index| Reverse(filled(index)))?;
    // A title is narrower than its table, so the header is not below the fullest row.
    let last = if filled(fullest) == 1 { rows.len().min(3) - 1 } else { fullest };
    let familiar = (0..=last).filter(|&index| known(index) > 0);
    familiar
        .min_by_key(|&index| Reverse(known(index)))
        .or_else(|| (0..=last).find(|&index| filled(index) * 2 > filled(fullest)))
}

fn count_known(cells: &[String]) -> usize {
    cells.iter().filter(|cell| is_known_name(cell.trim())).count()
}

fn is_known_name(cell: &str) -> bool {
    let is_one_word = cell.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    is_one_word
        && match Column::named(cell) {
            Column::Field(name) => {
                FieldKind::infer(&name) != FieldKind::Text
                    || TEXT_NAMES.iter().any(|known| known.eq_ignore_ascii_case(&name))
            }
            _ => true,
        }
}
