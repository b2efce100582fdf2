//! What a back end sends to have a submission judged.

use std::net::IpAddr;

use formgate_core::Submission;
use formgate_core::internal::{Field, Headers};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use super::json::Reader;
use super::{BodyLimits, Unreadable, parse_address, text};

/// One submission to judge, from the check API or from a row of a file.
#[derive(Debug, Default)]
pub(crate) struct CheckRequest {
    pub(crate) form: Option<String>,
    pub(crate) submission: Submission,
    /// What the row is known to be, for measuring and training. In lower case.
    pub(crate) label: Option<String>,
}

impl CheckRequest {
    /// Reads `{"form", "ip", "headers", "fields", "label"}` and ignores other keys.
    pub(crate) fn from_json(body: &[u8], limits: &BodyLimits) -> Result<Self, Unreadable> {
        let text = text::decode(body, None);
        let mut reader = Reader::new(&text, limits);
        let mut request = Self::default();
        let (mut fields, mut headers) = (None, None);
        reader.require_object("a check request")?;
        reader.members(|reader, key| {
            match key {
                "form" => request.form = single_value(reader, key)?,
                "ip" => request.submission.ip = address(single_value(reader, key)?.as_deref())?,
                "label" if !is_nested(reader) => {
                    request.label = single_value(reader, key)?.map(|label| label.to_lowercase())
                }
                "fields" => read_map(reader, key, &mut fields)?,
                "headers" => read_map(reader, key, &mut headers)?,
                _ => reader.skip(1)?,
            }
            Ok(())
        })?;
        reader.finish()?;
        request.submission.headers = joined_headers(headers.unwrap_or_default());
        request.submission.fields = fields.ok_or_else(|| {
            malformed(r#""fields" is missing: send the form's fields as {"fields": {...}}"#)
        })?;
        Ok(request)
    }
}

/// The sender's address, if one is given.
pub(super) fn address(text: Option<&str>) -> Result<Option<IpAddr>, Unreadable> {
    let not_one = || malformed(r#""ip" is not one IP address such as 203.0.113.7"#);
    text.map(|text| parse_address(text).ok_or_else(not_one)).transpose()
}

/// Trimmed text, unless it is blank.
pub(super) fn filled(text: &str) -> Option<String> {
    Some(text.trim()).filter(|text| !text.is_empty()).map(str::to_owned)
}

fn is_nested(reader: &mut Reader<'_>) -> bool {
    matches!(reader.peek(), Some(b'{' | b'['))
}

fn single_value(reader: &mut Reader<'_>, key: &str) -> Result<Option<String>, Unreadable> {
    if is_nested(reader) {
        return Err(malformed(format!("{key:?} must be a string")));
    }
    Ok(reader.scalar()?.as_deref().and_then(filled))
}

fn read_map(
    reader: &mut Reader<'_>,
    key: &str,
    map: &mut Option<Vec<Field>>,
) -> Result<(), Unreadable> {
    if map.is_some() {
        return Err(malformed(format!("{key:?} is given twice")));
    }
    let opening = reader.peek();
    *map = match opening {
        Some(b'{') => Some(reader.fields()?),
        // PHP writes an empty map as an empty list.
        Some(b'[') if reader.fields()?.is_empty() => Some(Vec::new()),
        Some(b'n') | None if reader.scalar()?.is_none() => None,
        _ => return Err(malformed(format!("{key:?} must be an object of names and values"))),
    };
    Ok(())
}

/// A list of values means what HTTP means by a repeated header: one value with commas.
fn joined_headers(entries: Vec<Field>) -> Headers {
    let mut headers = Headers::default();
    for list in entries.chunk_by(|a, b| a.name == b.name) {
        let values: Vec<&str> = list.iter().map(|entry| entry.value.as_str()).collect();
        headers.insert(&list[0].name, values.join(", "));
    }
    headers
}

fn malformed(cause: impl Into<String>) -> Unreadable {
    Unreadable::Malformed(cause.into())
}

/// The JSON that [`CheckRequest::from_json`] reads.
impl utoipa::PartialSchema for CheckRequest {
    fn schema() -> RefOr<Schema> {
        let described =
            |kind: Type, text: &str| ObjectBuilder::new().schema_type(kind).description(Some(text));
        let example = serde_json::json!({
            "ip": "203.0.113.7",
            "fields": {"email": "anna@example.org", "message": "Are you open on Saturday?"},
        });
        ObjectBuilder::new()
            .property("form", described(Type::String, "Needed where the config has several"))
            .property("ip", described(Type::String, "The visitor's address"))
            .property("headers", described(Type::Object, "The visitor's headers, by name"))
            .property("fields", described(Type::Object, "The form's values, by name"))
            .required("fields")
            .examples([example])
            .into()
    }
}

impl utoipa::ToSchema for CheckRequest {}
