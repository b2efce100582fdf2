//! Posts to a Slack or Discord channel: accepted submissions whole, everything else as alerts.

mod dialect;
mod wording;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use formgate_core::internal::{Language, Quota};
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use reqwest::Client;

pub(super) use self::dialect::Dialect;
use self::wording::Message;
use super::answer::Answer;
use super::{Carrier, Depot, Parcel, Setback};
use crate::clock::{self, Millis, SECOND};
use crate::config::Config;
use crate::config::targets::Chat;
use crate::counters::{Counted, Counters, Mode};
use crate::web_client::web_client;

/// The most records in one summary.
const BATCH_SIZE: usize = 500;
/// Messages about stopped posts within `summary_every`. The rest waits for a summary.
const ALERTS_A_SPAN: u32 = 3;
const BETWEEN_PARTS: Millis = 2 * SECOND;

pub(super) struct Channel {
    client: Client,
    dialect: Dialect,
    settings: Chat,
    form_languages: HashMap<String, Language>,
    name: String,
    counters: Arc<Counters>,
    /// By delivery: how many parts of a long message are out.
    parts_sent: Mutex<HashMap<String, usize>>,
    /// Why the URL is dead. Both services ask that such a URL is left alone.
    dead: OnceLock<String>,
}

/// In the order of urgency.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sort {
    Notice,
    Submission,
    Stopped,
}

impl Sort {
    fn of(parcel: &Parcel) -> Self {
        if parcel.alert().is_some() {
            Self::Notice
        } else if parcel.delivery.is_brief() {
            Self::Stopped
        } else {
            Self::Submission
        }
    }
}

impl Channel {
    pub(super) fn new(
        name: &str,
        dialect: Dialect,
        settings: &Chat,
        config: &Config,
        depot: &Depot,
    ) -> anyhow::Result<Self> {
        let languages = config
            .forms
            .iter()
            .filter_map(|(name, form)| Some((name.clone(), form.rules.language?)));
        Ok(Self {
            client: web_client()?,
            dialect,
            settings: settings.clone(),
            form_languages: languages.collect(),
            name: name.into(),
            counters: Arc::clone(&depot.counters),
            parts_sent: Mutex::default(),
            dead: OnceLock::new(),
        })
    }

    fn language(&self, parcel: &Parcel) -> Language {
        let of_form = || self.form_languages.get(&parcel.record.as_ref()?.form).copied();
        self.settings.language.or_else(of_form).unwrap_or(Language::En)
    }

    async fn tell_of_stopped(&self, first: &Parcel, parcels: &[Parcel]) -> Result<(), Setback> {
        let records: Vec<_> = parcels.iter().filter_map(|parcel| parcel.record.as_ref()).collect();
        let message = match records.as_slice() {
            // They were erased in the meantime.
            [] => return Ok(()),
            [only] => wording::alert(only, self.language(first)),
            several => wording::summary(several, self.language(first)),
        };
        let room = self.count_alert(Mode::Require).await;
        // A full batch cannot grow by waiting.
        if !room.granted && parcels.len() < BATCH_SIZE {
            return Err(Setback::Later(room.at + room.usages[0].reset_in));
        }
        self.post_start_of(&message).await?;
        self.count_alert(Mode::Take).await;
        Ok(())
    }

    /// Keeps an attack from flooding the channel.
    async fn count_alert(&self, mode: Mode) -> Counted {
        let quota = Quota::new(ALERTS_A_SPAN, self.settings.summary_every);
        let claim = self.counters.claim(&[b"chat alerts", self.name.as_bytes()], quota, mode);
        self.counters.count(&[claim]).await
    }

    /// For alerts, which are worth one message.
    async fn post_start_of(&self, message: &Message) -> Result<(), Setback> {
        match self.dialect.split(&message.text).as_slice() {
            [start, _, ..] => self.post(&message.headline, &format!("{start}…")).await,
            _ => self.post(&message.headline, &message.text).await,
        }
    }

    /// Posts one part at a time, so that neither a rate limit nor a time-out starts it all over.
    async fn post_whole(&self, parcel: &Parcel) -> Result<(), Setback> {
        let (record, id) = (parcel.record()?, &parcel.delivery.id);
        let Message { headline, text } = wording::submission(record, self.language(parcel));
        let parts = self.dialect.split(&text);
        let sent = self.parts_sent.lock().get(id).copied().unwrap_or(0);
        match parts.get(sent) {
            Some(part) if parts.len() > 1 => {
                // The bar keeps a cut from putting a visitor's words at the start of a line.
                let numbered = format!("{}/{} {}\n| {part}", sent + 1, parts.len(), record.id);
                self.post(&headline, &numbered).await?;
            }
            _ => self.post(&headline, &text).await?,
        }
        if sent + 1 < parts.len() {
            self.parts_sent.lock().insert(id.clone(), sent + 1);
            return Err(Setback::Later(clock::now() + BETWEEN_PARTS));
        }
        self.parts_sent.lock().remove(id);
        Ok(())
    }

    async fn post(&self, preview: &str, text: &str) -> Result<(), Setback> {
        if let Some(cause) = self.dead.get() {
            return Err(Setback::passing(cause));
        }
        let mut request = self.client.post(self.settings.url.expose());
        if let Dialect::Discord = self.dialect {
            // Without it Discord reports success before the message is saved.
            request = request.query(&[("wait", "true")]);
        }
        let answer = Answer::to(request.json(&self.dialect.payload(preview, text))).await?;
        match answer.status {
            200..300 => Ok(()),
            400 => Err(Setback::Final(cause(&answer))),
            401 | 403 | 404 | 410 => {
                let advice =
                    || format!("{}; mend the webhook or `url`, then restart", cause(&answer));
                Err(Setback::passing(self.dead.get_or_init(advice)))
            }
            _ => {
                let asked = answer.json()["retry_after"].as_f64().unwrap_or(0.0);
                let wait = answer.wait.max((asked * SECOND as f64).ceil() as Millis);
                Err(Setback::Passing { cause: cause(&answer), wait })
            }
        }
    }
}

/// With Slack's error code. Any other body is left out, since it could quote the URL.
fn cause(answer: &Answer) -> String {
    let is_code = |body: &&str| {
        (1..40).contains(&body.len()) && body.bytes().all(|b| b.is_ascii_lowercase() || b == b'_')
    };
    answer.cause(str::from_utf8(&answer.body).ok().filter(is_code))
}

impl Carrier for Channel {
    fn batch_size(&self) -> usize {
        BATCH_SIZE
    }

    fn choose(&self, mut due: Vec<Parcel>) -> Vec<Parcel> {
        let most_urgent = due.iter().map(Sort::of).min();
        due.retain(|parcel| Some(Sort::of(parcel)) == most_urgent);
        if most_urgent == Some(Sort::Submission) {
            due.truncate(1);
        }
        due
    }

    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(async move {
            let Some(first) = parcels.first() else { return Ok(()) };
            match Sort::of(first) {
                Sort::Notice => {
                    let texts: Vec<_> = parcels.iter().filter_map(Parcel::alert).collect();
                    self.post_start_of(&wording::notices(&texts, self.language(first))).await
                }
                Sort::Submission => self.post_whole(first).await,
                Sort::Stopped => self.tell_of_stopped(first, parcels).await,
            }
        })
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(async move {
            let url = self.settings.url.expose();
            // Slack has nothing to read, but only a live webhook objects to an empty message.
            let (request, expected) = match self.dialect {
                Dialect::Slack => (self.client.post(url).json(&serde_json::json!({})), 400),
                Dialect::Discord => (self.client.get(url), 200),
            };
            let answer = Answer::to(request).await.map_err(Setback::into_cause)?;
            if answer.status != expected {
                return Err(format!("the webhook {}; check `url`", cause(&answer)));
            }
            Ok("the webhook exists".into())
        })
    }
}
