//! A configured limit, and the key that a sender has under it.

use std::net::IpAddr;

use formgate_core::internal::{Quota, Sender};
use ipnet::IpNet;
use serde::Deserialize;

use crate::address::sender_network;
use crate::clock::{Millis, span_text};
use crate::lists::Subject;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum KeyPart {
    Ip,
    Email,
    Phone,
    Fingerprint,
    User,
    Form,
}

impl KeyPart {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Ip => "ip",
            Self::Email => "email",
            Self::Phone => "phone",
            Self::Fingerprint => "fingerprint",
            Self::User => "user",
            Self::Form => "form",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Limit {
    /// Keeps its counts apart from those of all other limits. It leaves out `max`, so that
    /// changing that keeps the counts.
    pub(crate) scope: String,
    /// Such as `5 in 10m per ip`.
    pub(crate) description: String,
    pub(crate) parts: Vec<KeyPart>,
    pub(crate) quota: Quota,
    pub(crate) block_for: Option<Millis>,
    /// Going over is `spam` rather than `limited`.
    pub(crate) quarantine: bool,
    /// Of a limiter: a success empties it.
    pub(crate) clear_on_success: bool,
}

/// The canonical parts of a sender's keys.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Identity<'a> {
    pub(crate) network: Option<IpNet>,
    pub(crate) email: Option<&'a str>,
    pub(crate) phone: Option<&'a str>,
    pub(crate) fingerprint: Option<&'a str>,
    pub(crate) user: Option<&'a str>,
}

impl<'a> Identity<'a> {
    pub(crate) fn of_address(ip: Option<IpAddr>) -> Self {
        Self { network: ip.map(sender_network), ..Self::default() }
    }

    pub(crate) fn of_sender(ip: Option<IpAddr>, sender: &'a Sender) -> Self {
        Self {
            email: sender.email_key.as_deref(),
            phone: sender.phone.as_deref(),
            fingerprint: sender.fingerprint.as_deref(),
            user: sender.user.as_deref(),
            ..Self::of_address(ip)
        }
    }

    pub(crate) fn of_subjects(subjects: &'a [Subject]) -> Self {
        let mut identity = Self::default();
        for subject in subjects {
            match subject {
                Subject::Network(network) => identity.network = Some(*network),
                Subject::Email(email) => identity.email = Some(email),
                Subject::Phone(phone) => identity.phone = Some(phone),
                Subject::Fingerprint(fingerprint) => identity.fingerprint = Some(fingerprint),
                Subject::User(user) => identity.user = Some(user),
                Subject::Domain(_) | Subject::Key(_) => {}
            }
        }
        identity
    }

    fn subject(&self, part: KeyPart) -> Option<Subject> {
        match part {
            KeyPart::Ip => self.network.map(Subject::Network),
            KeyPart::Email => self.email.map(|email| Subject::Email(email.into())),
            KeyPart::Phone => self.phone.map(|phone| Subject::Phone(phone.into())),
            KeyPart::Fingerprint => {
                self.fingerprint.map(|print| Subject::Fingerprint(print.into()))
            }
            KeyPart::User => self.user.map(|user| Subject::User(user.into())),
            KeyPart::Form => None,
        }
    }
}

impl Limit {
    pub(crate) fn new(owner: &str, mut parts: Vec<KeyPart>, quota: Quota) -> Self {
        parts.sort();
        parts.dedup();
        let key = parts.iter().map(|part| part.as_str()).collect::<Vec<_>>().join("+");
        Self {
            scope: format!("{owner} {key} {}", quota.per),
            description: format!("{} in {} per {key}", quota.max, span_text(quota.per)),
            parts,
            quota,
            block_for: None,
            quarantine: false,
            clear_on_success: false,
        }
    }

    /// Whether the sender's address is part of the key, so that using it up harms no stranger.
    pub(crate) fn is_by_address(&self) -> bool {
        self.parts.contains(&KeyPart::Ip)
    }

    /// The parts of `who` that make this limit's key, or the first part that `who` lacks.
    pub(crate) fn key<'a>(&self, who: &Identity<'a>) -> Result<Identity<'a>, KeyPart> {
        let mut key = Identity::default();
        for &part in &self.parts {
            match part {
                KeyPart::Ip => key.network = Some(who.network.ok_or(part)?),
                KeyPart::Email => key.email = Some(who.email.ok_or(part)?),
                KeyPart::Phone => key.phone = Some(who.phone.ok_or(part)?),
                KeyPart::Fingerprint => key.fingerprint = Some(who.fingerprint.ok_or(part)?),
                KeyPart::User => key.user = Some(who.user.ok_or(part)?),
                KeyPart::Form => {}
            }
        }
        Ok(key)
    }

    /// The sender's key as a list entry. A limit on the whole form has none.
    pub(crate) fn subject(&self, who: &Identity<'_>) -> Option<Subject> {
        let key = self.key(who).ok()?;
        let mut subjects: Vec<_> =
            self.parts.iter().filter_map(|&part| key.subject(part)).collect();
        if subjects.len() < 2 {
            return subjects.pop();
        }
        Some(Subject::Key(subjects.iter().map(Subject::to_string).collect::<Vec<_>>().join(",")))
    }
}
