//! `kind = "abuse"`

use lettre::message::Mailbox;
use serde::Deserialize;
use url::Url;

use super::smtp::parse_mailbox;
use crate::config::reader::Section;
use crate::config::values::parse_http_url;

#[derive(Clone, Debug)]
pub(crate) struct Abuse {
    /// The mail target whose server and sender it uses.
    pub(crate) via: String,
    pub(crate) mode: AbuseMode,
    /// Without the key, the recipients of `via`.
    pub(crate) copy_to: Option<Vec<Mailbox>>,
    /// Where the forms are reached. What a request says about that is the sender's claim.
    pub(crate) site: Option<Url>,
    pub(crate) organization: Option<String>,
    pub(crate) per_day: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum AbuseMode {
    #[default]
    Review,
    Auto,
}

impl Abuse {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let via = section.required("via").and_then(|via| via.get());
        let mode = section.get("mode").unwrap_or_default();
        let copy_to = section.item("copy_to").map(|_| section.list("copy_to", parse_mailbox));
        let site = section.parse("site", parse_http_url);
        let organization = section.get("organization");
        let per_day = section.count("per_day").unwrap_or(20);
        if section.get("alerts") == Some(true) {
            section.problem("alerts", "an abuse target cannot take alerts");
        }
        Some(Self { via: via?, mode, copy_to, site, organization, per_day })
    }
}
