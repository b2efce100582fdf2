//! The requests to Vapi's API.

use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, Response, StatusCode};
use serde::Deserialize;
use serde_json::{Value, json};
use url::form_urlencoded::byte_serialize;

use super::{Setback, setback_of};
use crate::clock::{MINUTE, Millis, rfc3339};
use crate::config::targets::Vapi;
use crate::web_client::{cause_of, web_client};

const MAX_NAME_CHARS: usize = 40;
const MAX_MESSAGE_CHARS: usize = 200;
/// How far Vapi's clock may differ from ours.
const CLOCK_SKEW: Millis = 5 * MINUTE;

pub(super) struct Api {
    client: Client,
    settings: Vapi,
    /// For a request that changes nothing.
    read_timeout: Duration,
}

/// What came of asking for a call.
pub(super) enum Dialled {
    Placed,
    /// Vapi took it while all of the account's lines were in use.
    LinesBusy,
    /// It is certain that no call was placed.
    Not {
        cause: String,
        wait: Millis,
    },
    Unknown(String),
}

#[derive(Deserialize)]
struct ListedCall {
    name: Option<String>,
}

impl Api {
    pub(super) fn new(settings: &Vapi, read_timeout: Duration) -> anyhow::Result<Self> {
        Ok(Self { client: web_client()?, settings: settings.clone(), read_timeout })
    }

    /// `call_name` is what [`Self::has_call`] finds it by.
    pub(super) async fn dial(&self, call_name: &str, number: &str, person: &str) -> Dialled {
        let mut call = json!({
            "name": call_name,
            "assistantId": self.settings.assistant_id,
            "phoneNumberId": self.settings.phone_number_id,
            "customer": {"number": number},
        });
        let person = plain_name(person);
        if !person.is_empty() {
            call["customer"]["name"] = person.as_str().into();
        }
        if let Some(seconds) = self.settings.max_seconds {
            call["assistantOverrides"] = json!({"maxDurationSeconds": seconds});
        }
        let request = (self.client.post(format!("{}/call", self.settings.base_url)))
            .bearer_auth(self.settings.api_key.expose())
            .header(CONTENT_TYPE, "application/json");
        let response = match request.body(call.to_string()).send().await {
            Ok(response) => response,
            Err(error) if error.is_connect() => {
                return Dialled::Not { cause: cause_of(error), wait: 0 };
            }
            Err(error) => return Dialled::Unknown(cause_of(error)),
        };
        let status = response.status();
        if status.is_success() {
            let limits = &self.body_of(response).await["subscriptionLimits"];
            return if limits["concurrencyBlocked"] == true {
                Dialled::LinesBusy
            } else {
                Dialled::Placed
            };
        }
        match setback_of(&response) {
            Setback::Passing { cause, wait }
                if status.is_client_error() && status != StatusCode::REQUEST_TIMEOUT =>
            {
                let private = [self.settings.api_key.expose(), number, &person];
                let message = message_of(&self.body_of(response).await, &private);
                Dialled::Not { cause: format!("{cause} {message}").trim_end().into(), wait }
            }
            _ => Dialled::Unknown(format!("answered {status}")),
        }
    }

    /// Whether Vapi has a call of this name, asked for at `dialled`.
    pub(super) async fn has_call(&self, call_name: &str, dialled: Millis) -> Result<bool, String> {
        let [from, until] = [dialled.saturating_sub(CLOCK_SKEW), dialled + CLOCK_SKEW]
            .map(|time| byte_serialize(rfc3339(time).as_bytes()).collect::<String>());
        let assistant = &self.settings.assistant_id;
        let path = format!(
            "call?assistantId={assistant}&createdAtGe={from}&createdAtLe={until}&limit=1000"
        );
        let body = self.get(&path).await?.bytes().await.map_err(cause_of)?;
        let calls: Vec<ListedCall> =
            serde_json::from_slice(&body).map_err(|_| "the answer is no list of calls")?;
        Ok(calls.iter().any(|call| call.name.as_deref() == Some(call_name)))
    }

    pub(super) async fn examine(&self) -> Result<String, String> {
        let Vapi { assistant_id, phone_number_id, .. } = &self.settings;
        for (key, path) in [
            ("assistant_id", format!("assistant/{assistant_id}")),
            ("phone_number_id", format!("phone-number/{phone_number_id}")),
        ] {
            let advice = |cause| format!("{cause}; check api_key (the private one) and {key}");
            self.get(&path).await.map_err(advice)?;
        }
        Ok("the key works, and the assistant and the phone number exist".into())
    }

    async fn get(&self, path: &str) -> Result<Response, String> {
        let request = (self.client.get(format!("{}/{path}", self.settings.base_url)))
            .bearer_auth(self.settings.api_key.expose())
            .timeout(self.read_timeout);
        let response = request.send().await.map_err(cause_of)?;
        match response.status() {
            status if status.is_success() => Ok(response),
            status => Err(format!("answered {status}")),
        }
    }

    /// Null if it is no JSON, or late: the status has already told what happened.
    async fn body_of(&self, response: Response) -> Value {
        let body = tokio::time::timeout(self.read_timeout, response.bytes()).await;
        body.ok().and_then(|body| serde_json::from_slice(&body.ok()?).ok()).unwrap_or_default()
    }
}

/// The name ends up in the assistant's templates and prompt, so it keeps only what names have.
fn plain_name(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphabetic() && !"-'’.".contains(c));
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let mut room = MAX_NAME_CHARS;
    let fits = |c: &char| room.checked_sub(c.len_utf16()).inspect(|left| room = *left).is_some();
    words.join(" ").chars().take_while(fits).collect()
}

/// An error's message, fit for the log.
fn message_of(error: &Value, private: &[&str]) -> String {
    let message = error["message"].as_str().or(error["message"][0].as_str()).unwrap_or_default();
    let private = private.iter().filter(|text| !text.is_empty());
    let message = private.fold(message.to_owned(), |message, text| message.replace(text, "…"));
    message.chars().filter(|c| !c.is_control()).take(MAX_MESSAGE_CHARS).collect()
}
