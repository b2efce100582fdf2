//! Bytes to text, whatever their encoding.

use std::borrow::Cow;
use std::str::Utf8Chunk;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

/// An encoding that the sender has named, if any.
pub(crate) type Charset = Option<&'static Encoding>;

pub(super) fn charset_named(label: &[u8]) -> Charset {
    Encoding::for_label_no_replacement(label)
}

/// Decodes by the byte-order mark, else by `declared`, else as UTF-8 or Windows-1252.
///
/// Clients declare UTF-8 and Latin-1 out of habit, so between those two the bytes decide.
pub(super) fn decode(bytes: &[u8], declared: Charset) -> Cow<'_, str> {
    let (charset, bytes) = match Encoding::for_bom(bytes) {
        Some((marked, length)) => (Some(marked), &bytes[length..]),
        None => (declared, bytes),
    };
    let text = match charset.filter(|&charset| charset != UTF_8 && charset != WINDOWS_1252) {
        Some(charset) => charset.decode_without_bom_handling(bytes).0,
        None => utf8_or_western(bytes),
    };
    // PostgreSQL cannot store NUL.
    if text.contains('\0') { text.replace('\0', "\u{FFFD}").into() } else { text }
}

fn utf8_or_western(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) if !has_western_sharp_s(bytes) => text.into(),
        Err(_) if is_mostly_utf8(bytes) => {
            let pieces = |chunk: Utf8Chunk<'_>| [chunk.valid(), &stray(chunk.invalid())].concat();
            Cow::Owned(bytes.utf8_chunks().map(pieces).collect())
        }
        _ => western(bytes),
    }
}

fn western(bytes: &[u8]) -> Cow<'_, str> {
    WINDOWS_1252.decode_without_bom_handling(bytes).0
}

/// One stray byte in UTF-8 is a pasted Western letter; several are a character that was cut.
fn stray(bytes: &[u8]) -> Cow<'_, str> {
    if bytes.len() > 1 { "\u{FFFD}".into() } else { western(bytes) }
}

/// In Windows-1252, `Gruß…` is also valid UTF-8: a Latin word that ends in an N'Ko letter.
fn has_western_sharp_s(bytes: &[u8]) -> bool {
    const SHARP_S: u8 = 0xDF;
    bytes.contains(&SHARP_S)
        && bytes.iter().all(|&byte| byte < 0xC0 || byte == SHARP_S)
        && bytes.windows(2).all(|pair| pair[1] != SHARP_S || pair[0].is_ascii_alphabetic())
}

pub(super) fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut good, mut bad) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        let is_evidence = |c: &char| !c.is_ascii() && !('\u{7C0}'..='\u{7FF}').contains(c);
        good += chunk.valid().chars().filter(is_evidence).count();
        bad += usize::from(!chunk.invalid().is_empty());
    }
    good >= bad
}
