//! CSV rows as check requests: a column a field.

use anyhow::Context;
use formgate_core::internal::Field;

use super::cells::{count_filled, first_record};
use super::{Lines, layout};
use crate::input::check_request::{address, filled};
use crate::input::{BodyLimits, CheckRequest, Unreadable};

/// What a column holds.
#[derive(PartialEq)]
pub(super) enum Column {
    Field(String),
    Header(String),
    Form,
    Ip,
    Label,
}

impl Column {
    pub(super) fn named(name: &str) -> Self {
        if let Some(field) = name.strip_prefix("fields.") {
            return Self::Field(field.to_owned());
        }
        let plain = name.to_lowercase().replace(['_', ' '], "-");
        match plain.as_str() {
            "form" => Self::Form,
            "ip" => Self::Ip,
            "label" => Self::Label,
            "user-agent" | "accept" | "accept-language" | "accept-encoding" | "referer" => {
                Self::Header(plain)
            }
            _ => match plain.strip_prefix("headers.") {
                Some(header) => Self::Header(header.to_owned()),
                None => Self::Field(name.to_owned()),
            },
        }
    }
}

pub(super) struct Table {
    separator: char,
    header: Vec<String>,
    columns: Vec<Column>,
}

impl Table {
    /// Reads up to the end of the header row.
    pub(super) fn read_header(
        lines: &mut Lines,
        guesses: &mut Vec<String>,
    ) -> anyhow::Result<Self> {
        let layout = layout::detect(lines.rest())
            .context("it has no header row; start it with one such as name,email,message")?;
        lines.advance(layout.start);
        if layout.has_title {
            guesses.push(format!(
                "line {} is read as the header row, and all above it as a title",
                lines.line
            ));
        }
        lines.advance(layout.end - layout.start);

        let mut columns: Vec<_> =
            layout.header.iter().map(|name| Column::named(name.trim())).collect();
        // With no User-Agent beside it, `accept` is the box that visitors tick.
        if !columns.contains(&Column::Header("user-agent".to_owned())) {
            for (column, name) in columns.iter_mut().zip(&layout.header) {
                if name.trim().eq_ignore_ascii_case("accept") {
                    *column = Column::Field(name.trim().to_owned());
                }
            }
        }
        while columns.pop_if(|last| *last == Column::Field(String::new())).is_some() {}
        Ok(Self { separator: layout.separator, header: layout.header, columns })
    }

    pub(super) fn next_row(
        &self,
        lines: &mut Lines,
        limits: &BodyLimits,
    ) -> Option<(usize, Result<CheckRequest, Unreadable>)> {
        loop {
            let line = lines.line;
            let record = first_record(lines.rest(), self.separator)?;
            lines.advance(record.length);
            let request = match record.cells {
                // Joined files repeat their header.
                Some(cells) if count_filled(&cells) == 0 || cells == self.header => continue,
                Some(_) if record.length > limits.max_bytes => {
                    Err(Unreadable::TooLarge { max_bytes: limits.max_bytes })
                }
                Some(cells) => self.request(cells, limits),
                None => Err(Unreadable::Malformed(
                    "a quote is not closed; write a quote within a cell as two".to_owned(),
                )),
            };
            return Some((line, request));
        }
    }

    fn request(&self, cells: Vec<String>, limits: &BodyLimits) -> Result<CheckRequest, Unreadable> {
        let width = self.columns.len();
        if cells.get(width..).is_none_or(|extra| count_filled(extra) > 0) {
            let cause = format!("expected {width} cells as in the header, found {}", cells.len());
            return Err(Unreadable::Malformed(cause));
        }
        let mut request = CheckRequest::default();
        let submission = &mut request.submission;
        for (index, (column, cell)) in self.columns.iter().zip(cells).enumerate() {
            // A table cannot tell an empty value from none.
            if cell.trim().is_empty() {
                continue;
            }
            match column {
                Column::Field(name) => {
                    limits.admit(submission.fields.len(), name.as_bytes())?;
                    let name = filled(name).unwrap_or_else(|| format!("column {}", index + 1));
                    submission.fields.push(Field::new(name, cell));
                }
                Column::Header(name) => submission.headers.insert(name, cell),
                Column::Form => request.form = filled(&cell),
                Column::Ip => submission.ip = address(Some(&cell))?,
                Column::Label => request.label = filled(&cell.to_lowercase()),
            }
        }
        Ok(request)
    }
}
