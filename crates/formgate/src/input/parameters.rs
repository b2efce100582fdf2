//! Header values of the shape `essence; key=value; key="value"`.

use std::borrow::Cow;

/// The part before the parameters.
pub(super) fn essence(header: &str) -> &str {
    header.split(';').next().unwrap_or_default().trim()
}

/// The value of the parameter `wanted`. Bytes, because field names come in the form's encoding.
pub(super) fn parameter<'a>(header: &'a [u8], wanted: &str) -> Option<Cow<'a, [u8]>> {
    let mut rest = header;
    loop {
        rest = &rest[rest.iter().position(|&byte| byte == b';')? + 1..];
        let key_end = rest.iter().position(|byte| b"=;".contains(byte))?;
        if rest[key_end] == b';' {
            continue;
        }
        let key = rest[..key_end].trim_ascii();
        let (value, after) = split_value(rest[key_end + 1..].trim_ascii_start());
        if key.eq_ignore_ascii_case(wanted.as_bytes()) {
            return Some(value);
        }
        rest = after;
    }
}

fn split_value(text: &[u8]) -> (Cow<'_, [u8]>, &[u8]) {
    let Some(mut rest) = text.strip_prefix(b"\"") else {
        let end = text.iter().position(|&byte| byte == b';').unwrap_or(text.len());
        return (text[..end].trim_ascii_end().into(), &text[end..]);
    };
    let mut value = Vec::new();
    loop {
        // Browsers leave a backslash alone, so it escapes only a quote that does not end the header.
        let (byte, after) = match rest {
            [] | [b'"', ..] => return (value.into(), rest),
            [b'\\', b'"', after @ ..] if !after.is_empty() => (b'"', after),
            [byte, after @ ..] => (*byte, after),
        };
        value.push(byte);
        rest = after;
    }
}
