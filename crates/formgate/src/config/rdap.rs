//! `[lookups.rdap]`: where the registries of addresses are asked. It works without the table.

use url::Url;

use super::reader::Section;
use super::values::{parse_base_url, parse_http_url, parse_positive_span};
use crate::clock::{DAY, Millis, SECOND};

#[derive(Debug)]
pub(crate) struct Rdap {
    /// One server for all addresses, instead of the registry that the bootstrap files name.
    pub(crate) base_url: Option<Url>,
    /// Where `ipv4.json` and `ipv6.json` are, if not at IANA.
    pub(crate) bootstrap_url: Option<Url>,
    pub(crate) cache: Millis,
    /// For a whole look-up, with its redirects.
    pub(crate) timeout: Millis,
}

impl Rdap {
    pub(super) fn read(section: &Section<'_>) -> Self {
        let folder = |text: &str| parse_http_url(&(parse_base_url(text)? + "/"));
        Self {
            base_url: section.parse("base_url", folder),
            bootstrap_url: section.parse("bootstrap_url", folder),
            cache: section.span("cache").unwrap_or(DAY),
            timeout: section.parse("timeout", parse_positive_span).unwrap_or(15 * SECOND),
        }
    }
}
