//! A service's answer, for carriers that need its body.

use reqwest::{RequestBuilder, StatusCode};
use serde_json::Value;

use super::{Setback, setback_of};
use crate::clock::Millis;
use crate::web_client::cause_of;

const MAX_BYTES: usize = 1 << 20;
const MAX_REASON_CHARS: usize = 200;

pub(super) struct Answer {
    pub(super) status: u16,
    /// What `Retry-After` asks for.
    pub(super) wait: Millis,
    /// As far as it came: a success stays one if the rest is lost.
    pub(super) body: Vec<u8>,
}

impl Answer {
    pub(super) async fn to(request: RequestBuilder) -> Result<Self, Setback> {
        let mut response =
            request.send().await.map_err(|error| Setback::passing(cause_of(error)))?;
        let wait = if let Setback::Passing { wait, .. } = setback_of(&response) { wait } else { 0 };
        let mut body = Vec::new();
        while body.len() < MAX_BYTES
            && let Ok(Some(chunk)) = response.chunk().await
        {
            body.extend_from_slice(&chunk);
        }
        Ok(Self { status: response.status().as_u16(), wait, body })
    }

    /// Null if the body is not JSON.
    pub(super) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    /// The status, with the start of the service's own words.
    pub(super) fn cause(&self, reason: Option<&str>) -> String {
        let status = StatusCode::from_u16(self.status).unwrap_or_default();
        let reason = reason.map(|reason| format!(": {reason}")).unwrap_or_default();
        let reason = reason.chars().take_while(|c| !c.is_control()).take(MAX_REASON_CHARS);
        format!("answered {status}{}", reason.collect::<String>())
    }
}
