//! Bodies and files.

use bytes::Bytes;
use formgate_core::internal::Field;
use formgate_core::{Decision, Policy};
use futures_util::FutureExt as _;
use serde_json::Value;

use crate::input::file::Rows;
use crate::input::{BodyLimits, CheckRequest, Decoded, Unreadable, decode};

/// Low, so that short inputs reach them.
const LIMITS: BodyLimits = BodyLimits { max_bytes: 2_048, max_fields: 12, max_depth: 4 };

fn post(content_type: &str, body: &[u8]) -> Result<Decoded, Unreadable> {
    let read = decode(Some(content_type), Bytes::copy_from_slice(body), &LIMITS);
    let read = read.now_or_never().expect("a body in memory is not waited for");
    match &read {
        Ok(decoded) => assert_fit_to_store(&decoded.fields),
        Err(refusal) => assert!(matches!(refusal.status(), 400 | 415), "{refusal}"),
    }
    read
}

fn assert_fit_to_store(fields: &[Field]) {
    assert!(fields.len() <= LIMITS.max_fields);
    assert!(!fields.iter().any(|field| field.name.contains('\0') || field.value.contains('\0')));
}

/// Whether text has none of what makes us depart from a plain reading as UTF-8.
fn is_plain(text: &str) -> bool {
    !text.contains(|c| matches!(c, '\0' | '\u{7C0}'..='\u{7FF}' | '\u{FEFF}' | '\u{FFFD}'))
}

fn is_over_a_limit(refusal: &Unreadable) -> bool {
    matches!(refusal, Unreadable::TooManyFields { .. } | Unreadable::TooDeep { .. })
        || refusal.to_string().starts_with("a field name is longer")
}

/// A form in UTF-8 is read just as the `url` crate reads it.
pub fn urlencoded(data: &[u8]) {
    let read = post("application/x-www-form-urlencoded", data);
    let expected: Vec<_> =
        url::form_urlencoded::parse(data).map(|(name, value)| Field::new(name, value)).collect();
    let is_usual =
        |Field { name, value }: &Field| is_plain(name) && is_plain(value) && name != "_charset_";
    let may_be_json = data.trim_ascii_start().starts_with(b"{");
    if expected.iter().all(is_usual) && !may_be_json && data.trim_ascii_end() == data {
        match read {
            Ok(decoded) => assert_eq!(decoded.fields, expected),
            Err(refusal) => assert!(is_over_a_limit(&refusal), "{refusal}"),
        }
    }
}

/// The first line is the content type. As a part's content, the same bytes change no other part.
pub fn multipart(data: &[u8]) {
    let mut halves = data.splitn(2, |&byte| byte == b'\n');
    let content_type = String::from_utf8_lossy(halves.next().unwrap_or_default());
    let _ = post(&content_type, halves.next().unwrap_or_default());

    let text = String::from_utf8_lossy(data);
    if text.contains("--edge") {
        return;
    }
    let part = |head: &str, content: &[u8]| {
        let head = format!("--edge\r\nContent-Disposition: form-data; {head}\r\n\r\n");
        [head.as_bytes(), content, b"\r\n"].concat()
    };
    let parts = [part("name=a", data), part("name=b; filename=x", data), part("name=c", b"last")];
    let body = [&parts.concat()[..], b"--edge--\r\n"].concat();
    let read = post("multipart/form-data; boundary=edge", &body).expect("the body is well-formed");
    assert_eq!(read.uploads, ["b"]);
    assert_eq!(read.fields[1..], [Field::new("c", "last")]);
    assert!(!is_plain(&text) || read.fields[0] == Field::new("a", text));
}

/// Every string that `serde_json` finds in an object is a field, also in a check request.
pub fn json(data: &[u8]) {
    let read = post("application/json", data);
    let Ok(Value::Object(members)) = serde_json::from_slice(data) else { return };
    let fields = match read {
        _ if !is_plain(&String::from_utf8_lossy(data)) => return,
        Ok(decoded) => decoded.fields,
        Err(refusal) => return assert!(is_over_a_limit(&refusal), "{refusal}"),
    };
    members.iter().for_each(|(name, value)| assert_has_strings(&fields, name, value));
    let request = CheckRequest::from_json(&[br#"{"fields":"#, data, b"}"].concat(), &LIMITS);
    assert_eq!(request.map(|request| request.submission.fields), Ok(fields));
}

fn assert_has_strings(fields: &[Field], name: &str, value: &Value) {
    match value {
        Value::String(text) => {
            let stored = |text: &str| text.replace('\0', "\u{FFFD}");
            assert!(fields.contains(&Field::new(stored(name), stored(text))), "{name} is lost");
        }
        Value::Object(members) => members
            .iter()
            .for_each(|(key, value)| assert_has_strings(fields, &format!("{name}.{key}"), value)),
        Value::Array(items) => items.iter().enumerate().for_each(|(index, item)| match item {
            Value::String(_) => assert_has_strings(fields, name, item),
            _ => assert_has_strings(fields, &format!("{name}.{index}"), item),
        }),
        _ => {}
    }
}

/// A check request gets a verdict that explains itself, and that a password has no part in.
pub fn verdict(data: &[u8]) {
    let Ok(CheckRequest { submission, .. }) = CheckRequest::from_json(data, &LIMITS) else {
        return;
    };
    assert_fit_to_store(&submission.fields);
    let mut policy = Policy::default();
    policy.rules.region = Some("DE".into());
    let with_password = |text: &str| policy.judge(&submission.clone().with_field("password", text));
    let verdict = with_password("x");
    assert_eq!(verdict, with_password(&String::from_utf8_lossy(data)));
    assert!(verdict.score <= 100);
    assert!(verdict.decision == Decision::Allow || !verdict.signals.is_empty());
    assert!(verdict.decision != Decision::Invalid || !verdict.errors.is_empty());
}

/// A file of any bytes comes to an end, and its rows name lines that it has, in order.
pub fn file(data: &[u8]) {
    let Ok(rows) = Rows::new("rows", data, None, &LIMITS) else { return };
    let lines = rows.take(data.len() + 1).map(|row| match row {
        Ok(row) => {
            assert_fit_to_store(&row.request.submission.fields);
            row.line
        }
        Err(bad) => bad.line,
    });
    let lines: Vec<_> = lines.collect();
    let last = 1 + data.iter().filter(|byte| b"\r\n".contains(byte)).count();
    assert!(lines.len() <= data.len() && lines.is_sorted());
    assert!(lines.iter().all(|line| (1..=last).contains(line)));
}
