//! `[forms.NAME]`: how a form is reached, limited and delivered.

use axum::http::HeaderValue;
use formgate_core::internal::{Quota, Rules};

use super::captcha::Captcha;
use super::llm::LlmRules;
use super::location::CountryRule;
use super::problems::suggestion;
use super::reader::Section;
use super::routes::{Routes, TargetsByName};
use super::targets::parse_mail_target;
use super::token::TokenRules;
use super::values::{parse_http_url, parse_positive_span};
use super::{limits, rules};
use crate::clock::{HOUR, MINUTE, Millis};
use crate::limits::{KeyPart, Limit};

#[derive(Debug)]
pub(crate) struct Form {
    pub(crate) name: String,
    pub(crate) rules: Rules,
    /// It records verdicts and acts on none.
    pub(crate) observes: bool,
    /// A second path that it answers on, beside `/f/NAME`.
    pub(crate) path: Option<String>,
    /// The sites that may post to it; any, if empty.
    pub(crate) origins: Vec<String>,
    pub(crate) captcha: Option<Captcha>,
    /// The names of the look-ups that it uses.
    pub(crate) lookups: Vec<String>,
    pub(crate) countries: Option<CountryRule>,
    pub(crate) llm: Option<LlmRules>,
    pub(crate) redirect: Option<HeaderValue>,
    pub(crate) limits: Vec<Limit>,
    /// These two refuse nobody. They remember the posts that got through: by address, and all.
    pub(crate) last_post: Limit,
    pub(crate) load: Limit,
    pub(crate) token: TokenRules,
    pub(crate) block_spam_for: Option<Millis>,
    pub(crate) deliver: Routes,
    /// The SMTP targets that get a daily list of what it held back.
    pub(crate) digest: Vec<String>,
}

#[derive(PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
enum Mode {
    Enforce,
    Observe,
}

impl Form {
    pub(super) fn read(
        name: &str,
        section: &Section<'_>,
        targets: &TargetsByName,
        lookups: &[String],
    ) -> Self {
        let owner = format!("form {name}");
        let origins = section.list("origins", parse_origin);
        let captcha = Captcha::read(section, &origins);
        let deliver = Routes::read(section, targets);
        let rules = Rules { call_regions: deliver.call_regions(targets), ..rules::read(section) };
        let lookups = match section.item("lookups") {
            Some(_) => section.list("lookups", |name| known("lookups", name, lookups)),
            None => lookups.to_vec(),
        };
        let uses = |name: &str| lookups.iter().any(|lookup| lookup == name);
        let countries =
            CountryRule::read(section, ["mmdb", "ipinfo", "cloudflare"].into_iter().any(uses));
        let llm = LlmRules::read(section, &rules, uses("llm"));
        let memory = Quota::tally((10 * MINUTE).max(rules.min_interval.as_millis() as Millis));
        Self {
            name: name.to_owned(),
            rules,
            last_post: Limit::new(&format!("last post {name}"), vec![KeyPart::Ip], memory),
            load: Limit::new(&format!("load {name}"), vec![KeyPart::Form], Quota::tally(MINUTE)),
            token: TokenRules::read(section, captcha.is_some()),
            observes: section.get("mode") == Some(Mode::Observe),
            path: section.parse("path", parse_path),
            origins,
            captcha,
            lookups,
            countries,
            llm,
            redirect: section.parse("redirect", parse_redirect),
            limits: match section.item("limits") {
                Some(list) => limits::read(&owner, &list),
                None => default_limits(&owner),
            },
            digest: section.list("digest", |name| parse_mail_target(name, targets)),
            block_spam_for: section.parse("block_spam_for", parse_positive_span),
            deliver,
        }
    }

    pub(crate) fn looks_up(&self, name: &str) -> bool {
        self.lookups.iter().any(|lookup| lookup == name)
    }

    pub(crate) fn allows_origin(&self, origin: &str) -> bool {
        origin_is_among(&self.origins, origin)
    }
}

/// An empty list allows any.
pub(crate) fn origin_is_among(origins: &[String], origin: &str) -> bool {
    let matches = |allowed: &String| match allowed.split_once('*') {
        Some((start, end)) => origin.starts_with(start) && origin.ends_with(end),
        None => allowed == origin,
    };
    origins.is_empty() || origins.iter().any(matches)
}

fn default_limits(owner: &str) -> Vec<Limit> {
    vec![
        Limit::new(owner, vec![KeyPart::Ip], Quota::new(30, 10 * MINUTE)),
        Limit { quarantine: true, ..Limit::new(owner, vec![KeyPart::Email], Quota::new(5, HOUR)) },
    ]
}

pub(super) fn known(table: &str, name: &str, names: &[String]) -> Result<String, String> {
    if names.iter().any(|known| known == name) {
        return Ok(name.to_owned());
    }
    let advice = suggestion(name, names.iter().map(String::as_str));
    Err(format!("there is no [{table}.{name}]; {advice}"))
}

pub(super) fn parse_path(text: &str) -> Result<String, String> {
    if !text.starts_with('/') || text.contains(|c: char| !c.is_ascii_graphic() || "?#".contains(c))
    {
        return Err(format!("`{text}` is not a path like /webhook/contact"));
    }
    Ok(text.to_owned())
}

/// Gives the origin as browsers write it. `https://*.example.org` covers all subdomains.
pub(super) fn parse_origin(text: &str) -> Result<String, String> {
    if text == "*" {
        return Ok(text.to_owned());
    }
    let url = parse_http_url(text)
        .map_err(|_| format!("`{text}` is not an origin like https://example.org"))?;
    let origin = url.origin().ascii_serialization();
    if url.path() != "/" || url.query().is_some() {
        return Err(format!("an origin has no path; write {origin}"));
    }
    if origin.replacen("://*.", "", 1).contains('*') {
        return Err("a * stands only for subdomains, as in https://*.example.org".into());
    }
    Ok(origin)
}

pub(super) fn parse_redirect(text: &str) -> Result<HeaderValue, String> {
    let target = if text.starts_with('/') { text.to_owned() } else { parse_http_url(text)?.into() };
    HeaderValue::from_str(&target).map_err(|_| "has characters that a URL cannot hold".into())
}
