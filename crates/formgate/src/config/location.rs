//! The sources of an address's location under `[lookups]`, and a form's rule on countries.

use std::path::PathBuf;

use formgate_core::internal::is_region;
use serde::Deserialize;

use super::reader::Section;
use super::values::{parse_base_url, parse_positive_span, parse_token};
use crate::clock::{DAY, Millis};
use crate::secret::Secret;

/// `[lookups.mmdb]`
pub(super) fn read_mmdb_files(lookups: &Section<'_>) -> Vec<PathBuf> {
    let Some(section) = lookups.item("mmdb").map(|item| item.section()) else { return Vec::new() };
    section.required("files");
    section.list("files", |file| Ok(section.base_dir().join(file)))
}

/// `[lookups.ipinfo]`
#[derive(Debug)]
pub(crate) struct Ipinfo {
    pub(crate) api: IpinfoApi,
    pub(crate) token: Secret,
    pub(crate) base_url: String,
    pub(crate) cache: Millis,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum IpinfoApi {
    #[default]
    Lite,
    Legacy,
}

impl Ipinfo {
    pub(super) fn read(lookups: &Section<'_>) -> Option<Self> {
        let section = lookups.item("ipinfo")?.section();
        let api = section.get("api").unwrap_or_default();
        let usual_url = match api {
            IpinfoApi::Lite => "https://api.ipinfo.io",
            IpinfoApi::Legacy => "https://ipinfo.io",
        };
        Some(Self {
            api,
            base_url: section.parse("base_url", parse_base_url).unwrap_or(usual_url.into()),
            cache: section.parse("cache", parse_positive_span).unwrap_or(DAY),
            token: section.required("token")?.parse(parse_token)?,
        })
    }
}

/// `[lookups.cloudflare]`. A header that Cloudflare is not set up to write can come from the
/// visitor, so each has a switch.
#[derive(Debug)]
pub(crate) struct Cloudflare {
    pub(crate) country: bool,
    pub(crate) min_bot_score: Option<u8>,
}

impl Cloudflare {
    pub(super) fn read(lookups: &Section<'_>) -> Option<Self> {
        let section = lookups.item("cloudflare")?.section();
        let min_bot_score = section.item("min_bot_score").and_then(|item| item.within(2..=99));
        Some(Self {
            country: section.get("country").unwrap_or(true),
            min_bot_score: min_bot_score.map(|score| score as u8),
        })
    }
}

/// A form's `allow_countries` or `deny_countries`.
#[derive(Debug)]
pub(crate) struct CountryRule {
    countries: Vec<String>,
    allows_them: bool,
}

impl CountryRule {
    /// `has_source` says whether anything can tell this form an address's country.
    pub(super) fn read(form: &Section<'_>, has_source: bool) -> Option<Self> {
        let [allowed, denied] =
            ["allow_countries", "deny_countries"].map(|key| (key, form.list(key, parse_country)));
        let allows_them = !allowed.1.is_empty();
        if allows_them && !denied.1.is_empty() {
            form.problem(denied.0, "a form has allow_countries or deny_countries, not both");
        }
        let (key, countries) = if allows_them { allowed } else { denied };
        if countries.is_empty() {
            return None;
        }
        if !has_source {
            form.problem(key, "needs [lookups.mmdb], [lookups.ipinfo] or [lookups.cloudflare]");
        }
        Some(Self { countries, allows_them })
    }

    pub(crate) fn refuses(&self, country: &str) -> bool {
        self.countries.iter().any(|listed| listed == country) != self.allows_them
    }
}

fn parse_country(text: &str) -> Result<String, String> {
    /// Territories without phone numbers of their own.
    const UNDIALLED: [&str; 7] = ["AQ", "BV", "GS", "HM", "PN", "TF", "UM"];
    let code = text.to_ascii_uppercase();
    if !is_region(&code) && !UNDIALLED.contains(&code.as_str()) {
        return Err(format!("`{text}` is not a country code like DE or GB"));
    }
    Ok(code)
}
