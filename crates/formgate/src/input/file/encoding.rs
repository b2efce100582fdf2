//! A file's bytes to text with plain line breaks.

use anyhow::bail;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::input::text::{self, Charset};

const NOT_TEXT: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a workbook or a ZIP archive; save it as CSV"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook; save it as CSV"),
    (b"\x1F\x8B", "compressed with gzip; unpack it"),
    (b"\xFF\xFE\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32; save it as UTF-8"),
];

pub(super) fn decode(
    bytes: &[u8],
    named: Charset,
    guesses: &mut Vec<String>,
) -> anyhow::Result<String> {
    if let Some((_, what)) = NOT_TEXT.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        bail!("it is {what}");
    }
    let marked = Encoding::for_bom(bytes).map(|(marked, _)| marked);
    let utf16 =
        marked.filter(|marked| !marked.is_ascii_compatible()).or_else(|| unmarked_utf16(bytes));
    let text = match utf16.or(named) {
        Some(charset) => charset.decode(bytes).0.replace('\0', "\u{FFFD}"),
        None => decode_by_line(bytes, guesses)?,
    };
    // DOS programs end a file with Ctrl-Z.
    Ok(text.trim_end_matches('\u{1A}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn unmarked_utf16(bytes: &[u8]) -> Charset {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Files get joined and appended to, so each line may have its own encoding and byte-order mark.
fn decode_by_line(bytes: &[u8], guesses: &mut Vec<String>) -> anyhow::Result<String> {
    let mut text = String::with_capacity(bytes.len());
    let mut first_legacy_line = None;
    for (line, number) in bytes.split_inclusive(|&byte| byte == b'\n').zip(1_usize..) {
        if str::from_utf8(line).is_err() && !text::is_mostly_utf8(line) {
            if !could_be_western(line) {
                bail!(
                    "line {number} is neither UTF-8 nor Windows-1252; save the file as UTF-8, \
                     or name its encoding, as in --encoding windows-1251"
                );
            }
            first_legacy_line.get_or_insert(number);
        }
        text.push_str(&text::decode(line, None));
    }
    guesses.extend(first_legacy_line.map(|number| {
        format!("line {number} is not UTF-8 and is read as Windows-1252; --encoding names another")
    }));
    Ok(text)
}

/// Western words have an accent here and there; other scripts make whole runs of different ones.
fn could_be_western(line: &[u8]) -> bool {
    let is_run = |run: &[u8]| run.iter().all(|&byte| byte > 0xA0) && run[0] != run[1];
    !line.windows(5).any(is_run)
}
