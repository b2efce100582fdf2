//! `[lookups]`: what holds for all questions to outside services, and a table for each.

use super::email_lookups::{Dns, EmailValidator};
use super::feeds::{self, Feed};
use super::llm::Llm;
use super::location::{Cloudflare, Ipinfo, read_mmdb_files};
use super::rdap::Rdap;
use super::reader::Section;
use super::values::parse_positive_span;
use crate::clock::{Millis, SECOND};

#[derive(Debug)]
pub(crate) struct LookupSettings {
    /// How long a post waits for all of its look-ups together.
    pub(crate) timeout: Millis,
    pub(crate) mmdb_files: Vec<std::path::PathBuf>,
    pub(crate) ipinfo: Option<Ipinfo>,
    pub(crate) cloudflare: Option<Cloudflare>,
    pub(crate) llm: Option<Llm>,
    pub(crate) dns: Option<Dns>,
    pub(crate) email_validator: Option<EmailValidator>,
    pub(crate) feeds: Vec<Feed>,
    pub(crate) rdap: Rdap,
    /// The look-ups that a form can choose.
    pub(crate) names: Vec<String>,
}

impl LookupSettings {
    pub(super) fn read(section: &Section<'_>) -> Self {
        Self {
            timeout: section.parse("timeout", parse_positive_span).unwrap_or(3 * SECOND),
            mmdb_files: read_mmdb_files(section),
            ipinfo: Ipinfo::read(section),
            cloudflare: Cloudflare::read(section),
            llm: Llm::read(section),
            dns: Dns::read(section),
            email_validator: EmailValidator::read(section),
            feeds: feeds::read(section),
            rdap: Rdap::read(&section.section("rdap")),
            names: (section.keys().filter(|key| !["timeout", "rdap"].contains(key)))
                .map(str::to_owned)
                .collect(),
        }
    }
}
