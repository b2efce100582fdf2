//! A form's policy: what its fields are and what each signal counts.

use std::collections::HashMap;
use std::time::Duration;

use serde::Deserialize;

use crate::checks::{self, Keywords};
use crate::field::{FieldKind, FieldRule, GOTCHA_FIELD, is_widget_honeypot, widget_kind};
use crate::findings::Findings;
use crate::messages::{Language, Messages, Register, Voice};
use crate::score;
use crate::signal::{GROUP_CAPS, Signal};
use crate::submission::Submission;
use crate::text::Model;
use crate::verdict::Verdict;

/// The rules of one form. The default suits a contact form.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    #[doc(hidden)]
    pub rules: Rules,
}

impl Policy {
    /// Runs every check on the submission and decides.
    pub fn judge(&self, submission: &Submission) -> Verdict {
        let voice = self.rules.voice(submission.headers.get("accept-language"));
        self.rules.decide(&self.rules.inspect(submission), voice)
    }
}

/// What the operator makes of a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[doc(hidden)]
pub enum Action {
    Spam,
    Invalid,
    Points,
    Off,
}

/// What the sender of spam is told.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[doc(hidden)]
pub enum OnSpam {
    /// The same as after a success.
    #[default]
    Silent,
    Reject,
    Invalid,
}

/// The settings behind a [`Policy`].
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Rules {
    /// Without one, visitors are answered by their `Accept-Language`.
    pub language: Option<Language>,
    pub register: Register,
    pub messages: Messages,
    /// The country of phone numbers without a country code, in upper case.
    pub region: Option<String>,
    /// For a form that starts a call: the countries that may be dialled.
    pub call_regions: Option<Vec<String>>,
    pub fields: Vec<FieldRule>,
    pub honeypots: Vec<String>,
    /// The operator's own words and phrases, which raise `keywords.custom`.
    pub keywords: Keywords,
    pub model: Model,
    /// From this many links on, `links.many` is raised.
    pub many_links: usize,
    /// A post sooner than this after the address's last one raises `timing.rapid`.
    pub min_interval: Duration,
    pub weights: HashMap<Signal, i32>,
    pub actions: HashMap<Signal, Action>,
    pub caps: HashMap<&'static str, i32>,
    /// The lowest scores that are `suspect` and `spam`.
    pub suspect_from: u8,
    pub spam_from: u8,
    pub on_spam: OnSpam,
}

impl Default for Rules {
    fn default() -> Self {
        Self {
            language: None,
            register: Register::default(),
            messages: Messages::default(),
            region: None,
            call_regions: None,
            fields: Vec::new(),
            honeypots: Vec::new(),
            keywords: Keywords::default(),
            model: Model::default(),
            many_links: 3,
            min_interval: Duration::from_secs(2),
            weights: HashMap::new(),
            actions: HashMap::new(),
            caps: GROUP_CAPS.iter().copied().collect(),
            suspect_from: 41,
            spam_from: 70,
            on_spam: OnSpam::default(),
        }
    }
}

#[doc(hidden)]
impl Rules {
    /// Runs the checks.
    pub fn inspect(&self, submission: &Submission) -> Findings {
        checks::run(self, submission)
    }

    /// Weighs what was found.
    pub fn decide(&self, findings: &Findings, voice: Voice<'_>) -> Verdict {
        score::decide(self, findings, voice)
    }

    /// How to speak to a visitor who sent this `Accept-Language`.
    pub fn voice(&self, accept_language: Option<&str>) -> Voice<'_> {
        let language = self.language.or_else(|| accept_language.and_then(Language::negotiate));
        self.messages.voice(language.unwrap_or(Language::En), self.register)
    }

    pub fn field_rule(&self, name: &str) -> Option<&FieldRule> {
        self.fields.iter().find(|rule| rule.name == name)
    }

    pub fn kind_of(&self, name: &str) -> FieldKind {
        let declared = self.field_rule(name).and_then(|rule| rule.kind);
        declared.or_else(|| widget_kind(name)).unwrap_or_else(|| FieldKind::infer(name))
    }

    pub fn is_honeypot(&self, name: &str) -> bool {
        name == GOTCHA_FIELD
            || is_widget_honeypot(name)
            || self.honeypots.iter().any(|honeypot| honeypot == name)
    }
}
