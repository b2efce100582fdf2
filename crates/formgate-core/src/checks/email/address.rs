//! The addresses that people really have: no display names, quoted parts or IP literals.

use email_address::EmailAddress;
use idna::AsciiDenyList;
use unicode_normalization::UnicodeNormalization;

use crate::text;

/// The limits of SMTP and DNS, in bytes.
const MAX_ADDRESS: usize = 254;
const MAX_DOMAIN: usize = 253;
const MAX_LABEL: usize = 63;
/// Punycode takes quadratic time, so nothing is converted that could not fit afterwards.
const MAX_UNCONVERTED: usize = 4 * MAX_DOMAIN;

pub(super) struct Address {
    pub(super) local: String,
    /// In lower-case ASCII.
    pub(super) domain: String,
}

impl Address {
    pub(super) fn parse(input: &str) -> Option<Self> {
        let input = text::visible(input);
        let (local, domain) = input.split_once('@')?;
        let is_plain = |c: char| c != '"' && !c.is_whitespace() && !c.is_control();
        if !local.chars().all(is_plain) || !EmailAddress::is_valid_local_part(local) {
            return None;
        }
        let domain = ascii_domain(domain)?;
        let (_, top) = domain.rsplit_once('.')?;
        let is_top = top.starts_with("xn--") || top.bytes().all(|b| b.is_ascii_lowercase());
        let fits = local.len() + 1 + domain.len() <= MAX_ADDRESS;
        (is_top && top.len() > 1 && fits).then(|| Self { local: local.to_owned(), domain })
    }

    pub(super) fn to_ascii_domain(&self) -> String {
        [&self.local, "@", &self.domain].concat()
    }

    pub(super) fn key(&self) -> String {
        let untagged = self.local.split('+').next().filter(|mailbox| !mailbox.is_empty());
        let mut mailbox = untagged.unwrap_or(&self.local).to_lowercase();
        if !mailbox.is_ascii() {
            mailbox = mailbox.nfc().collect();
        }
        match self.domain.as_str() {
            "gmail.com" | "googlemail.com" => mailbox.replace('.', "") + "@gmail.com",
            domain => mailbox + "@" + domain,
        }
    }
}

/// One spelling for all addresses that reach the same mailbox, or `None` for a malformed one.
pub fn email_key(address: &str) -> Option<String> {
    Address::parse(address).map(|address| address.key())
}

/// A domain in lower-case ASCII, or `None` for a malformed one.
pub fn domain_key(domain: &str) -> Option<String> {
    let domain = text::trim(domain);
    ascii_domain(domain.strip_suffix('.').unwrap_or(domain))
}

fn ascii_domain(domain: &str) -> Option<String> {
    if domain.len() > MAX_UNCONVERTED {
        return None;
    }
    let ascii = idna::domain_to_ascii_cow(domain.as_bytes(), AsciiDenyList::STD3).ok()?;
    let is_label = |label: &str| {
        (1..=MAX_LABEL).contains(&label.len()) && !label.starts_with('-') && !label.ends_with('-')
    };
    (ascii.len() <= MAX_DOMAIN && ascii.split('.').all(is_label)).then(|| ascii.into_owned())
}
