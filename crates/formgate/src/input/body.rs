//! Form posts: urlencoded, multipart and JSON.

use std::borrow::Cow;
use std::convert::Infallible;

use bytes::Bytes;
use formgate_core::internal::Field;
use futures_util::stream;

use super::parameters::{essence, parameter};
use super::text::{self, Charset, charset_named};
use super::{BodyLimits, CHARSET_FIELD, Decoded, Unreadable, json};

/// Reads a body that is already in memory and within its size.
pub(crate) async fn decode(
    content_type: Option<&str>,
    body: Bytes,
    limits: &BodyLimits,
) -> Result<Decoded, Unreadable> {
    let header = content_type.unwrap_or_default();
    let media_type = essence(header);
    let is = |known: &str| media_type.eq_ignore_ascii_case(known);
    let charset = declared_charset(header.as_bytes());
    if is("multipart/form-data") {
        return Box::pin(multipart(header, body, charset, limits)).await;
    }

    // curl and `fetch` label JSON as a form or as plain text unless they are told otherwise.
    let is_form = is("application/x-www-form-urlencoded") || is("");
    let is_vague = is_form || is("text/plain");
    let fields = if is_json(content_type) || (is_vague && opens_an_object(&body)) {
        json::fields(&text::decode(&body, charset), limits)?
    } else if is_form {
        urlencoded(&body, charset, limits)?
    } else {
        return Err(Unreadable::MediaType(media_type.chars().take(100).collect()));
    };
    Ok(Decoded { fields, uploads: Vec::new() })
}

/// Whether the content type says JSON.
pub(crate) fn is_json(content_type: Option<&str>) -> bool {
    let subtype = content_type.and_then(|header| essence(header).rsplit_once(['/', '+']));
    subtype.is_some_and(|(_, subtype)| subtype.eq_ignore_ascii_case("json"))
}

fn declared_charset(content_type: &[u8]) -> Charset {
    charset_named(&parameter(content_type, "charset")?)
}

fn opens_an_object(body: &[u8]) -> bool {
    let start = encoding_rs::Encoding::for_bom(body).map_or(0, |(_, length)| length);
    body[start..].iter().find(|&&byte| byte != 0 && !byte.is_ascii_whitespace()) == Some(&b'{')
}

fn urlencoded(
    body: &[u8],
    declared: Charset,
    limits: &BodyLimits,
) -> Result<Vec<Field>, Unreadable> {
    // A file posted with curl ends in a line break; a typed one would be escaped.
    let length = body.iter().rposition(|byte| !b"\r\n".contains(byte)).map_or(0, |last| last + 1);
    let mut raw = Vec::new();
    for pair in body[..length].split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
        let mut halves = pair.splitn(2, |&byte| byte == b'=');
        let name = unescape(halves.next().unwrap_or_default());
        limits.admit(raw.len(), &name)?;
        raw.push(RawField {
            name,
            value: unescape(halves.next().unwrap_or_default()),
            charset: None,
        });
    }
    let charset = form_charset(&raw, declared);
    Ok(raw.iter().map(|field| field.decode(charset)).collect())
}

/// Undoes `+` and `%XX` in one pass. A `%` that starts no escape stays.
fn unescape(mut escaped: &[u8]) -> Vec<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut bytes = Vec::with_capacity(escaped.len());
    while let [first, rest @ ..] = escaped {
        escaped = rest;
        if *first == b'%'
            && let [high, low, after @ ..] = rest
            && let (Some(high), Some(low)) = (digit(*high), digit(*low))
        {
            bytes.push((high * 16 + low) as u8);
            escaped = after;
        } else {
            bytes.push(if *first == b'+' { b' ' } else { *first });
        }
    }
    bytes
}

async fn multipart(
    content_type: &str,
    body: Bytes,
    declared: Charset,
    limits: &BodyLimits,
) -> Result<Decoded, Unreadable> {
    let malformed = |cause: &str| Unreadable::Malformed(format!("the multipart body {cause}"));
    let broken = |_: multer::Error| malformed("is cut short or does not match its boundary");
    let boundary = parameter(content_type.as_bytes(), "boundary")
        .filter(|boundary| !boundary.is_empty())
        .ok_or_else(|| malformed("has no boundary in its content type"))?;
    let chunks = stream::iter([Ok::<_, Infallible>(body)]);
    let mut parts = multer::Multipart::new(chunks, String::from_utf8_lossy(&boundary));

    let (mut raw, mut files) = (Vec::new(), Vec::new());
    let mut count = 0;
    while let Some(part) = parts.next_field().await.map_err(broken)? {
        // multer gives no name unless it is UTF-8, so the header is read here.
        let header =
            |name: &str| part.headers().get(name).map_or(&[][..], |value| value.as_bytes());
        let disposition = header("content-disposition");
        let name = parameter(disposition, "name")
            .ok_or_else(|| malformed("has a part without a name"))?
            .into_owned();
        limits.admit(count, &name)?;
        count += 1;
        let file_name = parameter(disposition, "filename")
            .or_else(|| parameter(disposition, "filename*"))
            .map(Cow::into_owned);
        let charset = declared_charset(header("content-type"));
        let content = part.bytes().await.map_err(broken)?;
        match file_name {
            None => raw.push(RawField { name, value: content.into(), charset }),
            Some(file_name) if file_name.is_empty() && content.is_empty() => {}
            Some(_) => files.push(name),
        }
    }
    let charset = form_charset(&raw, declared);
    Ok(Decoded {
        fields: raw.iter().map(|field| field.decode(charset)).collect(),
        uploads: files.iter().map(|name| text::decode(name, charset).into_owned()).collect(),
    })
}

/// A field whose encoding is not known yet: `_charset_` may come last.
struct RawField {
    name: Vec<u8>,
    value: Vec<u8>,
    charset: Charset,
}

impl RawField {
    fn decode(&self, form: Charset) -> Field {
        Field::new(text::decode(&self.name, form), text::decode(&self.value, self.charset.or(form)))
    }
}

fn form_charset(fields: &[RawField], declared: Charset) -> Charset {
    let named = fields.iter().find(|field| field.name == CHARSET_FIELD.as_bytes());
    // A page in UTF-16 posts UTF-8.
    declared.or_else(|| charset_named(&named?.value)).map(|charset| charset.output_encoding())
}
