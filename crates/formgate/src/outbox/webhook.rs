//! Posts a submission as JSON, signed as Standard Webhooks lays down.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use futures_util::future::BoxFuture;
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Method, StatusCode};
use serde_json::json;

use super::{Carrier, Parcel, Setback, setback_of};
use crate::clock::{self, SECOND, rfc3339};
use crate::config::targets::Webhook;
use crate::secret::hmac_sha256;
use crate::web_client::{cause_of, web_client};

pub(super) struct Hook {
    client: Client,
    settings: Webhook,
}

impl Hook {
    pub(super) fn new(settings: &Webhook) -> anyhow::Result<Self> {
        Ok(Self { client: web_client()?, settings: settings.clone() })
    }

    async fn post(&self, parcel: &Parcel) -> Result<(), Setback> {
        let delivery = &parcel.delivery;
        let (kind, time, data) = match parcel.alert() {
            Some(text) => {
                ("alert", delivery.created, json!({"text": text, "id": delivery.record_id}))
            }
            None => ("submission.received", parcel.record()?.time, json!(parcel.record()?)),
        };
        let event = json!({"type": kind, "timestamp": rfc3339(time), "data": data});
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
        match response.status() {
            status if status.is_success() => Ok(()),
            StatusCode::GONE => Err(Setback::Final("answered 410 Gone".into())),
            _ => Err(setback_of(&response)),
        }
    }
}

impl Carrier for Hook {
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(self.post(&parcels[0]))
    }

    /// Any other method could start the workflow behind it.
    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(async {
            let asked =
                self.client.request(Method::OPTIONS, self.settings.url.clone()).send().await;
            let response = asked.map_err(|error| format!("check `url`: {}", cause_of(error)))?;
            Ok(format!(
                "reachable ({} to OPTIONS); only --send-test shows that it takes a post",
                response.status()
            ))
        })
    }
}

fn signature(key: &[u8], id: &str, seconds: u64, body: &str) -> String {
    let signed = format!("{id}.{seconds}.{body}");
    format!("v1,{}", BASE64_STANDARD.encode(hmac_sha256(key, signed.as_bytes())))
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
