//! A guarded request's body: its bytes for the app, and its text fields for the gate.

use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CONTENT_ENCODING, CONTENT_TYPE};
use axum::http::request::Parts;
use bytes::Bytes;
use formgate_core::internal::Field;

use crate::config::Server;
use crate::http::request::{header, read_body_within};
use crate::input::{self, Unreadable};
use crate::token;

pub(super) const URLENCODED: &str = "application/x-www-form-urlencoded";
/// For scripts, whose bodies are the app's to define.
const TOKEN_HEADER: &str = "formgate-token";
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(180);

#[derive(Default)]
pub(super) struct Posted {
    pub(super) bytes: Bytes,
    pub(super) fields: Vec<Field>,
    pub(super) has_uploads: bool,
}

impl Posted {
    pub(super) async fn read(
        server: &Server,
        max_upload: usize,
        request: &Parts,
        body: Body,
    ) -> Result<Self, Unreadable> {
        let headers = &request.headers;
        if headers.get_all(CONTENT_TYPE).iter().count() > 1 {
            return Err(Unreadable::Malformed("there are several Content-Type headers".into()));
        }
        if headers.get_all(CONTENT_ENCODING).iter().any(|coding| coding != "identity") {
            return Err(Unreadable::MediaType("a compressed body".into()));
        }
        let content_type = header(headers, CONTENT_TYPE);
        let max_bytes = server.body.max_bytes;
        let bytes = if content_type
            .is_some_and(|given| given.to_ascii_lowercase().starts_with("multipart/"))
        {
            read_body_within(
                body,
                max_bytes.saturating_add(max_upload),
                UPLOAD_TIMEOUT.max(server.body_timeout),
            )
            .await?
        } else {
            read_body_within(body, max_bytes, server.body_timeout).await?
        };

        // Many apps take their parameters from the URL just as well.
        let decoded = match request.uri.query().filter(|_| bytes.is_empty()) {
            Some(query) => {
                input::decode(Some(URLENCODED), Bytes::from(query.to_owned()), &server.body).await?
            }
            None if bytes.is_empty() => input::Decoded::default(),
            None => input::decode(content_type, bytes.clone(), &server.body).await?,
        };
        let mut fields = decoded.fields;
        if bytes.len() > max_bytes
            && fields.iter().map(|field| field.value.len()).sum::<usize>() > max_bytes
        {
            return Err(Unreadable::TooLarge { max_bytes });
        }
        fields.extend(header(headers, TOKEN_HEADER).map(|value| Field::new(token::FIELD, value)));
        Ok(Self { bytes, fields, has_uploads: !decoded.uploads.is_empty() })
    }
}

pub(super) fn urlencoded(fields: &[Field]) -> Bytes {
    let pairs = fields.iter().map(|field| (&field.name, &field.value));
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish().into()
}
