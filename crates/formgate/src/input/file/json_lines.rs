//! JSON Lines, and its neighbours: indented objects, and one array of them.

use super::{Lines, line_length};
use crate::input::json::Reader;
use crate::input::{BodyLimits, CheckRequest, Unreadable};

pub(super) fn is_json(name: &str, text: &str) -> bool {
    let name = name.to_lowercase();
    let text = text.trim_start();
    [".jsonl", ".ndjson", ".json"].iter().any(|extension| name.ends_with(extension))
        || text.strip_prefix('[').unwrap_or(text).trim_start().starts_with(['{', ']'])
        // The first line may be a bad row.
        || text.lines().nth(1).is_some_and(|line| line.starts_with('{') && line.contains("\"fields\":"))
}

pub(super) struct JsonLines {
    /// What may stand between rows, apart from white space.
    separators: &'static str,
}

impl JsonLines {
    pub(super) fn new(text: &str) -> Self {
        Self { separators: if text.trim_start().starts_with('[') { "[,]" } else { "," } }
    }

    pub(super) fn next_row(
        &self,
        lines: &mut Lines,
        limits: &BodyLimits,
    ) -> Option<(usize, Result<CheckRequest, Unreadable>)> {
        let gap =
            lines.rest().find(|c: char| !c.is_whitespace() && !self.separators.contains(c))?;
        lines.advance(gap);
        let (line, length) = (lines.line, row_length(lines.rest()));
        let row = lines.rest()[..length].trim_end();
        let request = if row.len() > limits.max_bytes {
            Err(Unreadable::TooLarge { max_bytes: limits.max_bytes })
        } else {
            CheckRequest::from_json(row.as_bytes(), limits)
        };
        lines.advance(length);
        Some((line, request))
    }
}

/// A broken row ends with its line; an indented one, where the next object opens.
fn row_length(text: &str) -> usize {
    let any_depth = BodyLimits { max_depth: usize::MAX, ..BodyLimits::default() };
    let mut reader = Reader::new(text, &any_depth);
    if text.starts_with('{') && reader.skip(1).is_ok() {
        return reader.position();
    }
    let first = line_length(text);
    if text[..first].trim() != "{" {
        return first;
    }
    let following = text[first..].split_inclusive('\n');
    first + following.take_while(|line| !line.trim().starts_with('{')).map(str::len).sum::<usize>()
}
