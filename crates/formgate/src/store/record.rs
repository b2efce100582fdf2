//! A stored submission, and the JSON that stands for it outside.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;

use formgate_core::internal::{Field, LlmAnswer, Place};
use formgate_core::{Decision, ScoredSignal};
use parking_lot::Mutex;
use serde::de::{MapAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use ulid::Ulid;

use crate::clock::{Millis, as_optional_rfc3339, as_rfc3339};

/// One submission, or several refusals of one sender.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Record {
    pub(crate) id: String,
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) time: Millis,
    pub(crate) form: String,
    pub(crate) decision: Decision,
    pub(crate) score: u8,
    pub(crate) signals: Vec<ScoredSignal>,
    pub(crate) fields: Fields,
    pub(crate) ip: Option<IpAddr>,
    pub(crate) count: u64,
    #[serde(serialize_with = "as_rfc3339")]
    pub(crate) last_time: Millis,
    /// When an operator had it delivered in spite of its decision.
    #[serde(serialize_with = "as_optional_rfc3339", skip_serializing_if = "Option::is_none")]
    pub(crate) released: Option<Millis>,
    #[serde(flatten)]
    pub(crate) context: Context,
    /// The sender's canonical keys, to find their records by.
    #[serde(skip)]
    pub(crate) email: Option<String>,
    #[serde(skip)]
    pub(crate) phone: Option<String>,
    #[serde(skip)]
    pub(crate) fingerprint: Option<String>,
}

/// What else is known about a submission. Every part has a default, so parts can be added.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Context {
    pub(crate) door: Door,
    /// The record's `ip` is only the start of the sender's address.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) ip_truncated: bool,
    /// The few that explain a verdict.
    pub(crate) headers: BTreeMap<String, String>,
    /// By field: the normalised form.
    pub(crate) values: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sender_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reply_to: Option<String>,
    #[serde(skip_serializing_if = "Place::is_unknown")]
    pub(crate) place: Place,
    /// Cloudflare's id of the request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) ray_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) llm: Option<LlmAnswer>,
}

/// The way that a submission came in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Door {
    #[default]
    Form,
    Check,
    Proxy,
    /// A request without a form: forward auth, or a guarded one without a body.
    Visit,
    Limiter,
    Akismet,
    /// The tower layer of a Rust program.
    Layer,
}

impl Door {
    /// Whether posts come from a page of the site, which then owes a token and a captcha.
    pub(crate) fn faces_browsers(self) -> bool {
        matches!(self, Self::Form | Self::Proxy)
    }
}

impl Record {
    /// How the id of a sample from `formgate doctor` starts. No ULID starts with a letter.
    pub(crate) const SAMPLE_PREFIX: &str = "TEST";

    pub(crate) fn is_sample(&self) -> bool {
        self.id.starts_with(Self::SAMPLE_PREFIX)
    }

    pub(crate) fn new(form: &str, decision: Decision, ip: Option<IpAddr>, time: Millis) -> Self {
        Self {
            id: new_id(time),
            time,
            form: form.to_owned(),
            decision,
            score: 0,
            signals: Vec::new(),
            fields: Fields::default(),
            ip,
            count: 1,
            last_time: time,
            released: None,
            context: Context::default(),
            email: None,
            phone: None,
            fingerprint: None,
        }
    }
}

/// A ULID. Within one millisecond they count up, so that records sort in the order of arrival.
fn new_id(time: Millis) -> String {
    static LAST: Mutex<Ulid> = Mutex::new(Ulid::nil());
    let mut last = LAST.lock();
    let next = last.increment().ok().filter(|_| last.timestamp_ms() == time);
    *last = next.unwrap_or_else(|| Ulid::from_parts(time, fastrand::u128(..)));
    last.to_string()
}

/// Records from this time on have this id or a later one.
pub(super) fn first_id_at(time: Millis) -> String {
    Ulid::from_parts(time, 0).to_string()
}

/// Fields in the order posted. In JSON an object, where a repeated field is a list.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fields(pub(crate) Vec<Field>);

impl Fields {
    /// Each name once, with all its values.
    pub(crate) fn grouped(&self) -> Vec<(&str, Vec<&str>)> {
        let mut groups: Vec<(&str, Vec<&str>)> = Vec::with_capacity(self.0.len());
        for Field { name, value } in &self.0 {
            match groups.iter_mut().find(|(known, _)| known == name) {
                Some((_, values)) => values.push(value),
                None => groups.push((name, vec![value])),
            }
        }
        groups
    }
}

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (name, values) in self.grouped() {
            match values.as_slice() {
                [only] => map.serialize_entry(name, only)?,
                several => map.serialize_entry(name, several)?,
            }
        }
        map.end()
    }
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object of fields")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Values {
            One(String),
            Several(Vec<String>),
        }
        while let Some((name, values)) = map.next_entry::<String, Values>()? {
            match values {
                Values::One(value) => self.0.push(Field { name, value }),
                Values::Several(all) => {
                    self.0.extend(all.into_iter().map(|v| Field::new(&name, v)))
                }
            }
        }
        Ok(self)
    }
}
