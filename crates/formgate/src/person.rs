//! One person, as an operator names them, and what counts as theirs.

use std::net::IpAddr;

use formgate_core::internal::{email_key, phone_key};
use ipnet::IpNet;

use crate::address::truncated_network;
use crate::config::Config;
use crate::lists::Subject;
use crate::store::{Fields, Record};

/// Longer values are no phone numbers, however they are spaced.
const LONGEST_PHONE: usize = 64;

pub(crate) struct Person<'a> {
    keys: Vec<Subject>,
    config: &'a Config,
}

impl<'a> Person<'a> {
    /// Each name is an e-mail address, a phone number, an address or a fingerprint of theirs.
    pub(crate) fn named(names: &[String], config: &'a Config) -> Result<Self, String> {
        let keys = names.iter().map(|name| parse_key(name)).collect::<Result<_, _>>()?;
        Ok(Self { keys, config })
    }

    /// Whether only a range could find what was stored from one of their addresses.
    pub(crate) fn has_truncated_address(&self) -> bool {
        self.config.privacy.truncate_addresses
            && self.networks().any(|network| network != truncated_network(network.addr()))
    }

    pub(crate) fn sent(&self, record: &Record) -> bool {
        let is_theirs = |key: &Subject| match key {
            Subject::Email(email) => record.email.as_ref() == Some(email),
            Subject::Phone(phone) => record.phone.as_ref() == Some(phone),
            Subject::Fingerprint(print) => record.fingerprint.as_ref() == Some(print),
            _ => false,
        };
        let stored = |ip: IpAddr| match record.context.ip_truncated {
            true => truncated_network(ip),
            false => ip.to_canonical().into(),
        };
        let mut blocks = record.signals.iter().filter(|signal| signal.code == "list.blocked");
        self.keys.iter().any(is_theirs)
            || record.ip.is_some_and(|ip| self.networks().any(|own| own.contains(&stored(ip))))
            || blocks.any(|signal| signal.detail.as_deref().is_some_and(|entry| self.is(entry)))
            || self.typed(&record.form, &record.fields)
    }

    /// Whether a whole field is one of their keys. A mention in a longer text may be anyone's.
    pub(crate) fn typed(&self, form: &str, fields: &Fields) -> bool {
        let region = self.config.forms.get(form).and_then(|form| form.rules.region.as_deref());
        let spells = |value: &str, key: &Subject| match key {
            Subject::Email(email) => email_key(value).as_ref() == Some(email),
            Subject::Phone(phone) => {
                value.len() <= LONGEST_PHONE
                    && could_be(value, phone)
                    && phone_key(value, region).as_ref() == Some(phone)
            }
            Subject::Fingerprint(print) => value == print,
            _ => false,
        };
        fields.0.iter().any(|field| self.keys.iter().any(|key| spells(field.value.trim(), key)))
    }

    /// Whether a list entry's `kind:value`, or a part of a combined one, stands for them.
    pub(crate) fn is(&self, entry: &str) -> bool {
        let parts = Subject::parse(entry).map(|subject| subject.parts()).unwrap_or_default();
        parts.iter().any(|part| match part {
            Subject::Network(network) => self.networks().any(|own| own.contains(network)),
            // Login names are often e-mail addresses.
            Subject::User(user) => {
                email_key(user).is_some_and(|email| self.keys.contains(&Subject::Email(email)))
            }
            other => self.keys.contains(other),
        })
    }

    fn networks(&self) -> impl Iterator<Item = IpNet> {
        self.keys.iter().filter_map(|key| match key {
            Subject::Network(network) => Some(*network),
            _ => None,
        })
    }
}

/// Parsing every stored number would take long, and most differ in their last digits.
fn could_be(typed: &str, phone: &str) -> bool {
    let digits: String = typed.chars().filter(|c| c.is_numeric()).collect();
    !digits.is_ascii() || digits.contains(&phone[phone.len().saturating_sub(4)..])
}

fn parse_key(name: &str) -> Result<Subject, String> {
    match Subject::parse(name) {
        Ok(Subject::Network(range)) if !truncated_network(range.addr()).contains(&range) => {
            Err(format!("`{name}` is too wide for one person; the widest ranges are /24 and /48"))
        }
        Ok(Subject::Domain(_) | Subject::User(_) | Subject::Key(_)) | Err(_) => Err(format!(
            "`{name}` is not an e-mail address, a phone number with its country code \
             (+4930123456), an IP address or fingerprint:VALUE"
        )),
        Ok(key) => Ok(key),
    }
}
