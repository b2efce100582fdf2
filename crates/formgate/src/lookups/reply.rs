//! HTTP for look-ups: no reply is read beyond a size that the caller names.

use reqwest::{Client, RequestBuilder, Response, StatusCode};
use serde::de::DeserializeOwned;

use super::Unavailable;
use crate::web_client::{cause_of, web_client};

pub(super) struct Reply {
    status: StatusCode,
    body: Vec<u8>,
}

impl Reply {
    /// Sends a request. Any status is a reply, since services explain their errors in the body.
    pub(super) async fn to(
        request: impl FnOnce(&Client) -> RequestBuilder,
        max_bytes: usize,
    ) -> Result<Self, Unavailable> {
        let client = web_client().map_err(|error| Unavailable(format!("{error:#}")))?;
        Self::read(request(&client).send().await.map_err(failed)?, max_bytes).await
    }

    pub(super) async fn read(
        mut response: Response,
        max_bytes: usize,
    ) -> Result<Self, Unavailable> {
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            if body.len() + chunk.len() > max_bytes {
                return Err(Unavailable(format!("the reply is over {max_bytes} bytes")));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Self { status: response.status(), body })
    }

    pub(super) fn status(&self) -> u16 {
        self.status.as_u16()
    }

    /// The body under any status; null if it is not JSON.
    pub(super) fn explanation(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// For a service whose errors have nothing to read.
    pub(super) fn success(self) -> Result<Self, Unavailable> {
        match self.status.as_u16() {
            200 => Ok(self),
            status @ 300..400 => Err(Unavailable(format!("status {status}; name the final URL"))),
            status => Err(Unavailable(format!("status {status}"))),
        }
    }

    pub(super) fn into_body(self) -> Vec<u8> {
        self.body
    }

    /// The body of a success, or of an error about the request. The parser's own message is left
    /// out, since it quotes the body.
    pub(super) fn json<T: DeserializeOwned>(&self) -> Result<T, Unavailable> {
        let status = self.status;
        let is_about_request = status.is_client_error() && status != StatusCode::TOO_MANY_REQUESTS;
        if !status.is_success() && !is_about_request {
            return Err(Unavailable(format!("status {}", status.as_u16())));
        }
        serde_json::from_slice(&self.body)
            .map_err(|_| Unavailable(format!("an unreadable reply, status {}", status.as_u16())))
    }
}

fn failed(error: reqwest::Error) -> Unavailable {
    Unavailable(cause_of(error))
}
