//! The block list and the allow list: what can stand on them, and who matches.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::net::IpAddr;

use formgate_core::internal::{Sender, domain_key, email_key, phone_key};
use ipnet::IpNet;

use crate::address::{network_text, parse_range, sender_network};
use crate::clock::Millis;
use crate::input::parse_address;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ListName {
    Block,
    Allow,
}

impl ListName {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Block => "block",
            Self::Allow => "allow",
        }
    }

    /// Reads an entry for this list.
    pub(crate) fn parse_subject(self, text: &str) -> Result<Subject, String> {
        match (self, Subject::parse(text)?) {
            (Self::Block, subject) | (Self::Allow, subject @ Subject::Network(_)) => Ok(subject),
            _ => Err(format!(
                "`{text}` cannot be allowed: the allow list takes only addresses and ranges, \
                 since anyone can type the rest"
            )),
        }
    }
}

/// Who a list entry is about, in canonical form.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Network(IpNet),
    Email(String),
    /// With its subdomains.
    Domain(String),
    Phone(String),
    Fingerprint(String),
    User(String),
    /// The combined key of a limit with `block_for`.
    Key(String),
}

impl Subject {
    /// Reads `kind:value`, or a bare value whose kind shows.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let named =
            text.split_once(':').and_then(|(kind, value)| Self::of_kind(kind, value.trim()));
        let subject = named.or_else(|| Self::of_kind(Self::kind_by_looks(text), text));
        subject.flatten().ok_or_else(|| {
            format!(
                "`{text}` is not an address (203.0.113.7), a range (203.0.113.0/24), an e-mail \
                 address, a domain, a phone number with its country code or fingerprint:VALUE"
            )
        })
    }

    fn kind_by_looks(text: &str) -> &'static str {
        if text.trim_start_matches('@').contains('@') {
            "email"
        } else if text.starts_with('+') {
            "phone"
        } else if text.contains([':', '/']) || !text.contains(char::is_alphabetic) {
            "ip"
        } else {
            "domain"
        }
    }

    /// The outer `None` is an unknown kind, the inner a value that is not of that kind.
    fn of_kind(kind: &str, value: &str) -> Option<Option<Self>> {
        let given = Some(value.to_owned()).filter(|value| !value.is_empty());
        Some(match kind {
            "ip" => parse_range(value)
                .or_else(|| parse_address(value).map(sender_network))
                .map(Self::Network),
            "email" => email_key(value).map(Self::Email),
            "domain" => domain_key(value.trim_start_matches(['@', '*', '.']))
                .filter(|domain| domain.contains('.'))
                .map(Self::Domain),
            "phone" => phone_key(value, None).map(Self::Phone),
            "fingerprint" => given.map(Self::Fingerprint),
            "user" => given.map(|user| Self::User(user.to_lowercase())),
            "key" => given.map(Self::Key),
            _ => return None,
        })
    }

    pub(crate) fn network(&self) -> Option<IpNet> {
        if let Self::Network(network) = self { Some(*network) } else { None }
    }

    /// The parts of a combined key; for any other subject, itself.
    pub(crate) fn parts(&self) -> Vec<Self> {
        match self {
            Self::Key(key) => key.split(',').filter_map(|part| Self::parse(part).ok()).collect(),
            single => vec![single.clone()],
        }
    }

    /// Every entry that would match what a sender typed.
    pub(crate) fn claimed_by(sender: &Sender) -> Vec<Self> {
        let mut subjects = Vec::new();
        subjects.extend(sender.email_key.clone().map(Self::Email));
        subjects.extend(sender.phone.clone().map(Self::Phone));
        subjects.extend(sender.fingerprint.clone().map(Self::Fingerprint));
        subjects.extend(sender.user.clone().map(Self::User));
        let mut domain = sender.email.as_deref().and_then(|email| email.rsplit_once('@'));
        while let Some((_, rest)) = domain {
            subjects.push(Self::Domain(rest.to_owned()));
            domain = rest.split_once('.');
        }
        subjects
    }
}

/// The form that [`Subject::parse`] reads back.
impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network(network) => write!(f, "ip:{}", network_text(*network)),
            Self::Email(value) => write!(f, "email:{value}"),
            Self::Domain(value) => write!(f, "domain:{value}"),
            Self::Phone(value) => write!(f, "phone:{value}"),
            Self::Fingerprint(value) => write!(f, "fingerprint:{value}"),
            Self::User(value) => write!(f, "user:{value}"),
            Self::Key(value) => write!(f, "key:{value}"),
        }
    }
}

impl serde::Serialize for Subject {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Entries with their expiry.
#[derive(Clone, Debug, Default)]
pub(crate) struct List {
    until: HashMap<Subject, Millis>,
    /// An address is looked up once for each length in use, however many ranges there are.
    prefix_lengths: BTreeSet<u8>,
}

impl List {
    pub(crate) fn insert(&mut self, subject: Subject, until: Millis) {
        if let Subject::Network(network) = &subject {
            self.prefix_lengths.insert(network.prefix_len());
        }
        self.until.insert(subject, until);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.until.is_empty()
    }

    pub(crate) fn contains(&self, subject: &Subject, now: Millis) -> bool {
        self.until.get(subject).is_some_and(|&until| until > now)
    }

    /// The entry that covers an address.
    pub(crate) fn covering(&self, ip: IpAddr, now: Millis) -> Option<Subject> {
        let networks = self.prefix_lengths.iter().filter_map(|&length| IpNet::new(ip, length).ok());
        networks.map(|net| Subject::Network(net.trunc())).find(|net| self.contains(net, now))
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Subject, Millis)> {
        self.until.iter().map(|(subject, &until)| (subject, until))
    }

    pub(crate) fn sweep(&mut self, now: Millis) {
        self.until.retain(|_, until| *until > now);
    }
}

/// Both lists.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lists {
    pub(crate) block: List,
    pub(crate) allow: List,
}

impl Lists {
    pub(crate) fn get(&self, name: ListName) -> &List {
        match name {
            ListName::Block => &self.block,
            ListName::Allow => &self.allow,
        }
    }

    pub(crate) fn get_mut(&mut self, name: ListName) -> &mut List {
        match name {
            ListName::Block => &mut self.block,
            ListName::Allow => &mut self.allow,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_become_canonical_and_read_back() {
        for (typed, canonical) in [
            ("203.0.113.7", "ip:203.0.113.7"),
            ("::ffff:203.0.113.7", "ip:203.0.113.7"),
            ("203.0.113.9/24", "ip:203.0.113.0/24"),
            ("::ffff:203.0.113.0/120", "ip:203.0.113.0/24"),
            ("2001:db8::1", "ip:2001:db8::/64"),
            ("A.nna+x@Gmail.com", "email:anna@gmail.com"),
            ("@Example.NET", "domain:example.net"),
            ("+49 30 123456", "phone:+4930123456"),
            ("fingerprint:f3A9", "fingerprint:f3A9"),
        ] {
            let subject = Subject::parse(typed).unwrap();
            assert_eq!(subject.to_string(), canonical);
            assert_eq!(Subject::parse(canonical), Ok(subject));
        }
        for wrong in ["", "203.0.113", "203.0.113.7/33", "f3a9", "030 123456", "fingerprint:"] {
            assert!(Subject::parse(wrong).is_err(), "{wrong}");
        }
    }
}
