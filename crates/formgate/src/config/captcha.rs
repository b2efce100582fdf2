//! `[forms.NAME.captcha]`: another provider's captcha.

use serde::Deserialize;
use url::{Host, Url};

use super::reader::Section;
use super::values::{parse_http_url, parse_token};
use crate::secret::Secret;

#[derive(Debug)]
pub(crate) struct Captcha {
    pub(crate) kind: CaptchaKind,
    pub(crate) secret: Secret,
    pub(crate) sitekey: Option<String>,
    pub(crate) action: Option<String>,
    pub(crate) min_score: f64,
    pub(crate) fail: Fail,
    /// Where it may be solved; anywhere, if empty.
    hostnames: Vec<String>,
    base_url: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum CaptchaKind {
    Turnstile,
    Hcaptcha,
    Recaptcha,
    Friendly,
}

/// Whether posts pass while the service is unavailable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Fail {
    #[default]
    Open,
    Closed,
}

impl CaptchaKind {
    pub(crate) const ALL: [Self; 4] =
        [Self::Turnstile, Self::Hcaptcha, Self::Recaptcha, Self::Friendly];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Turnstile => "turnstile",
            Self::Hcaptcha => "hcaptcha",
            Self::Recaptcha => "recaptcha",
            Self::Friendly => "friendly",
        }
    }

    /// The form field that its widget fills.
    pub(crate) fn field(self) -> &'static str {
        match self {
            Self::Turnstile => "cf-turnstile-response",
            Self::Hcaptcha => "h-captcha-response",
            Self::Recaptcha => "g-recaptcha-response",
            Self::Friendly => "frc-captcha-response",
        }
    }

    fn base_url(self) -> &'static str {
        match self {
            Self::Turnstile => "https://challenges.cloudflare.com",
            Self::Hcaptcha => "https://api.hcaptcha.com",
            Self::Recaptcha => "https://www.google.com",
            Self::Friendly => "https://global.frcapi.com",
        }
    }
}

impl Captcha {
    /// The form's `origins` stand in for host names that are not given.
    pub(super) fn read(form: &Section<'_>, origins: &[String]) -> Option<Self> {
        use CaptchaKind::{Friendly, Hcaptcha, Recaptcha, Turnstile};

        let section = form.item("captcha")?.section();
        let kind = section.required("kind").and_then(|kind| kind.get::<CaptchaKind>());
        // A setting that the service ignores would promise a check that is never made.
        let only_for = |key, kinds: &[CaptchaKind]| {
            let item = section.item(key)?;
            if let Some(kind) = kind.filter(|kind| !kinds.contains(kind)) {
                item.problem(format!("{} has no such setting", kind.name()));
            }
            Some(item)
        };
        let sitekey = only_for("sitekey", &[Hcaptcha, Friendly]).and_then(|item| item.get());
        let action = only_for("action", &[Turnstile, Recaptcha]).and_then(|item| item.get());
        let min_score = only_for("min_score", &[Recaptcha]).and_then(|item| item.get());
        if min_score.is_some_and(|score: f64| !(0.0..=1.0).contains(&score)) {
            section.problem("min_score", "must be from 0 to 1");
        }
        let hostnames = match section.item("hostnames") {
            Some(_) => section.list("hostnames", parse_hostname),
            None => hostnames_of(origins),
        };
        let fail = section.get("fail").unwrap_or_default();
        let base_url = section.parse("base_url", parse_http_url);
        let secret = read_secret(&section);
        let kind = kind?;
        let base_url = base_url.as_ref().map_or(kind.base_url(), Url::as_str);
        Some(Self {
            kind,
            secret: secret?,
            sitekey,
            action,
            min_score: min_score.unwrap_or(0.5),
            fail,
            hostnames,
            base_url: base_url.trim_end_matches('/').to_owned(),
        })
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}{path}", self.base_url)
    }

    pub(crate) fn allows_hostname(&self, hostname: &str) -> bool {
        let hostname = hostname.trim_end_matches('.').to_ascii_lowercase();
        let matches = |allowed: &String| match allowed.strip_prefix('*') {
            Some(parent) => hostname.ends_with(parent),
            None => *allowed == hostname,
        };
        self.hostnames.is_empty() || self.hostnames.iter().any(matches)
    }
}

/// An empty secret is a mistake unless the operator says otherwise: a variable that went missing
/// must not switch the captcha off.
fn read_secret(section: &Section<'_>) -> Option<Secret> {
    let may_be_empty = section.get("off_without_secret").unwrap_or(false);
    let parse = |text: &str| match text.trim() {
        "" if may_be_empty => Ok(None),
        "" => Err("is empty; to run without the captcha, set off_without_secret = true".into()),
        text => parse_token(text).map(Some),
    };
    section.required("secret")?.parse(parse)?
}

fn parse_hostname(text: &str) -> Result<String, String> {
    let (wildcard, name) = text.strip_prefix("*.").map_or(("", text), |name| ("*.", name));
    match Host::parse(name) {
        Ok(host) if !name.contains('*') => Ok(format!("{wildcard}{host}")),
        _ => Err(format!("`{text}` is not a host name like example.org or *.example.org")),
    }
}

/// Empty if any origin is allowed.
fn hostnames_of(origins: &[String]) -> Vec<String> {
    let host_of = |origin: &String| Some(Url::parse(origin).ok()?.host_str()?.to_owned());
    origins.iter().map(host_of).collect::<Option<_>>().unwrap_or_default()
}
