//! What the checks observed, before any of it is weighed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::checks::PhoneFacts;
use crate::place::Place;
use crate::signal::Signal;

/// Evidence is quoted from the visitor, so it is cut to a length that suits a log line.
const MAX_DETAIL_CHARS: usize = 120;

/// The signals of one submission, and what the checks learned on the way.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub(crate) found: Vec<Finding>,
    /// By field: what the visitor probably meant.
    pub hints: BTreeMap<String, String>,
    /// By field: the normalised form.
    pub values: BTreeMap<String, String>,
    pub sender: Sender,
    pub place: Place,
    pub llm: Option<LlmAnswer>,
    /// Where the sender's e-mail address was typed.
    pub(crate) email_field: String,
    /// Of the longest text, if that is long enough to tell a campaign by.
    pub sketch: Option<crate::checks::Sketch>,
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) signal: Signal,
    pub(crate) field: Option<String>,
    pub(crate) detail: Option<String>,
    /// How much of the signal's weight counts.
    pub(crate) percent: i32,
}

/// Who the sender claims to be, from the first usable field of each kind.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sender {
    pub name: Option<String>,
    /// The address to write to, with its domain in ASCII.
    pub email: Option<String>,
    /// One spelling for all addresses that reach the same mailbox. For keys only.
    pub email_key: Option<String>,
    /// In E.164.
    pub phone: Option<String>,
    pub phone_facts: Option<PhoneFacts>,
    pub fingerprint: Option<String>,
    /// Case-folded.
    pub user: Option<String>,
}

/// What a language model made of a post.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LlmAnswer {
    pub is_spam: bool,
    /// In that answer, from 0 to 100.
    pub confidence: u8,
    pub reason: String,
}

/// The sender's e-mail address in its parts, and the field that holds it.
#[derive(Clone, Copy, Debug)]
pub struct SenderAddress<'a> {
    pub field: &'a str,
    pub local: &'a str,
    /// In lower-case ASCII.
    pub domain: &'a str,
}

impl Findings {
    pub fn sender_address(&self) -> Option<SenderAddress<'_>> {
        let (local, domain) = self.sender.email.as_deref()?.rsplit_once('@')?;
        Some(SenderAddress { field: &self.email_field, local, domain })
    }

    /// Notes a signal about the whole request. An empty `detail` is none.
    pub fn add(&mut self, signal: Signal, detail: &str) {
        self.push(signal, 100, None, detail);
    }

    /// Notes a signal about one field.
    pub fn add_on(&mut self, signal: Signal, field: &str, detail: &str) {
        self.add_graded(signal, 100, field, detail);
    }

    /// Like `add_on`, for a finding that earns only `percent` of its signal's weight.
    pub fn add_graded(&mut self, signal: Signal, percent: i32, field: &str, detail: &str) {
        self.push(signal, percent, Some(field.to_owned()), detail);
    }

    /// Like `add_on`, for a signal that counts once however many fields show it.
    pub(crate) fn add_once(&mut self, signal: Signal, field: &str, detail: &str) {
        if !self.has(signal) {
            self.add_on(signal, field, detail);
        }
    }

    pub fn has(&self, signal: Signal) -> bool {
        self.found.iter().any(|finding| finding.signal == signal)
    }

    fn push(&mut self, signal: Signal, percent: i32, field: Option<String>, detail: &str) {
        let detail = (!detail.is_empty()).then(|| detail.chars().take(MAX_DETAIL_CHARS).collect());
        self.found.push(Finding { signal, field, detail, percent });
    }
}
