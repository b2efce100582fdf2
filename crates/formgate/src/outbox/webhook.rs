//! Posts a submission as JSON, signed as Standard Webhooks lays down.

use std::time::UNIX_EPOCH;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use reqwest::header::{CONTENT_TYPE, HeaderMap, RETRY_AFTER};
use reqwest::{Client, StatusCode};

use super::Setback;
use crate::clock::{self, Millis, SECOND, rfc3339};
use crate::config::targets::Webhook;
use crate::secret::hmac_sha256;
use crate::store::{Delivery, Record};
use crate::web_client::{cause_of, web_client};

pub(super) struct Hook {
    client: Client,
    settings: Webhook,
}

impl Hook {
    pub(super) fn new(settings: &Webhook) -> anyhow::Result<Self> {
        Ok(Self { client: web_client()?, settings: settings.clone() })
    }

    pub(super) async fn send(&self, delivery: &Delivery, record: &Record) -> Result<(), Setback> {
        let event = serde_json::json!({
            "type": "submission.received",
            "timestamp": rfc3339(record.time),
            "data": record,
        });
        let (body, seconds) = (event.to_string(), clock::now() / SECOND);
        let mut request = (self.client.post(self.settings.url.clone()))
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", &delivery.id)
            .header("webhook-timestamp", seconds)
            .headers(self.settings.headers.clone());
        if !self.settings.signing_keys.is_empty() {
            let keys = self.settings.signing_keys.iter();
            let signatures: Vec<_> =
                keys.map(|key| signature(key, &delivery.id, seconds, &body)).collect();
            request = request.header("webhook-signature", signatures.join(" "));
        }
        let response =
            request.body(body).send().await.map_err(|error| Setback::passing(cause_of(error)))?;
        let cause = format!("answered {}", response.status());
        match response.status() {
            status if status.is_success() => Ok(()),
            StatusCode::GONE => Err(Setback::Final(cause)),
            _ => Err(Setback::Passing { cause, wait: asked_wait(response.headers()).unwrap_or(0) }),
        }
    }
}

fn signature(key: &[u8], id: &str, seconds: u64, body: &str) -> String {
    let signed = format!("{id}.{seconds}.{body}");
    format!("v1,{}", BASE64_STANDARD.encode(hmac_sha256(key, signed.as_bytes())))
}

/// `Retry-After`, in seconds or as a date.
fn asked_wait(headers: &HeaderMap) -> Option<Millis> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    if let Ok(seconds) = text.parse::<u64>() {
        return Some(seconds.saturating_mul(SECOND));
    }
    let until = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
    (until.as_millis() as Millis).checked_sub(clock::now())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_vector_is_met() {
        let key = BASE64_STANDARD.decode("MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap();
        let signed =
            signature(&key, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, r#"{"test": 2432232314}"#);
        assert_eq!(signed, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}
