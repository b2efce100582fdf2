//! `[lookups.llm]` names the model; `[forms.NAME.llm]` says when it is asked and what it sees.

use std::ops::RangeInclusive;

use formgate_core::internal::{FieldKind, Rules};
use serde::Deserialize;

use super::reader::Section;
use super::values::{parse_base_url, parse_positive_span, parse_token};
use crate::clock::{Millis, SECOND};
use crate::secret::Secret;

#[derive(Debug)]
pub(crate) struct Llm {
    pub(crate) base_url: String,
    pub(crate) api_key: Option<Secret>,
    pub(crate) model: String,
    pub(crate) timeout: Millis,
    pub(crate) per_day: u32,
    /// The request's parameter and its value: servers differ in which one they read.
    pub(crate) token_cap: (&'static str, u32),
    pub(crate) temperature: Option<f64>,
}

impl Llm {
    pub(super) fn read(lookups: &Section<'_>) -> Option<Self> {
        let section = lookups.item("llm")?.section();
        let base_url = section.parse("base_url", parse_base_url);
        let api_key = section.parse("api_key", parse_token);
        if section.item("base_url").is_none() {
            section.required("api_key");
        }
        let token_cap = match (section.count("max_tokens"), section.count("max_completion_tokens"))
        {
            (None, cap) => ("max_completion_tokens", cap.unwrap_or(1_000)),
            (Some(cap), other) => {
                if other.is_some() {
                    section.problem("max_tokens", "set this or max_completion_tokens, not both");
                }
                ("max_tokens", cap)
            }
        };
        let temperature = section.get("temperature");
        if temperature.is_some_and(|value: f64| !(0.0..=2.0).contains(&value)) {
            section.problem("temperature", "must be from 0 to 2");
        }
        Some(Self {
            base_url: base_url.unwrap_or("https://api.openai.com/v1".into()),
            api_key,
            timeout: section.parse("timeout", parse_positive_span).unwrap_or(6 * SECOND),
            per_day: section.count("per_day").unwrap_or(500),
            token_cap,
            temperature,
            model: section.required("model").and_then(|item| item.get()).unwrap_or_default(),
        })
    }
}

#[derive(Debug)]
pub(crate) struct LlmRules {
    pub(crate) scores: RangeInclusive<u8>,
    pub(crate) min_confidence: u8,
    /// Without a list, the fields of kind `text`.
    pub(crate) fields: Option<Vec<String>>,
    pub(crate) context: Vec<LlmContext>,
    pub(crate) purpose: Option<String>,
}

/// What the model may see beside the fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LlmContext {
    Location,
    Signals,
}

impl LlmRules {
    /// None for a form that does not use the model.
    pub(super) fn read(form: &Section<'_>, rules: &Rules, is_used: bool) -> Option<Self> {
        if !is_used && form.item("llm").is_some() {
            form.problem(
                "llm",
                "needs [lookups.llm], and \"llm\" in the form's `lookups` if it has them",
            );
        }
        let section = form.section("llm");
        let percent = |key| section.item(key)?.within(0..=100).map(|number| number as u8);
        let scores = percent("min_score").unwrap_or(rules.suspect_from.min(100))
            ..=percent("max_score").unwrap_or(100);
        if scores.is_empty() {
            section.problem("max_score", format!("is under min_score ({})", scores.start()));
        }
        let no_secret = |name: &str| match rules.kind_of(name) {
            FieldKind::Secret => Err(format!("`{name}` is a secret field, which is never sent")),
            _ => Ok(name.to_owned()),
        };
        let read = Self {
            scores,
            min_confidence: percent("min_confidence").unwrap_or(70),
            fields: section.item("fields").map(|_| section.list("fields", no_secret)),
            context: match section.item("context") {
                Some(list) => list.elements().iter().filter_map(|item| item.get()).collect(),
                None => vec![LlmContext::Location, LlmContext::Signals],
            },
            purpose: section.get("purpose"),
        };
        is_used.then_some(read)
    }
}
