//! Which records a search wants. SQL narrows the rows down, and [`Filter::matches`] has the last
//! word: the two databases agree neither on the case of `Ä` nor on address ranges.

use std::net::IpAddr;

use formgate_core::Decision;
use ipnet::IpNet;

use super::Record;
use super::sql::Statement;
use crate::clock::Millis;
use crate::lists::Subject;

/// A record must meet every part that is set.
#[derive(Clone, Debug, Default)]
pub(crate) struct Filter {
    /// In lower case. Each stands somewhere in the fields' values.
    pub(crate) words: Vec<String>,
    pub(crate) form: Option<String>,
    pub(crate) decision: Option<Decision>,
    /// Kept back, and neither released nor marked as spam since.
    pub(crate) is_held: bool,
    pub(crate) signal: Option<String>,
    /// Any of them.
    pub(crate) senders: Vec<Subject>,
    pub(crate) from: Option<Millis>,
    pub(crate) until: Option<Millis>,
}

impl Filter {
    /// What an index answers without reading a row, as the rest of a `WHERE`.
    pub(super) fn indexed(&self) -> String {
        match self.decision {
            _ if self.is_held => " AND decision IN ('spam', 'unconfirmed')".into(),
            Some(decision) => format!(" AND decision = '{decision}'"),
            None => String::new(),
        }
    }

    /// Adds the other conditions to a statement that ends in its `WHERE`.
    pub(super) fn narrow(&self, query: &mut Statement) {
        let mut bind = |condition: &str, value: String| {
            query.params.push(value.into());
            condition.replace('?', &format!("?{}", query.params.len()))
        };
        let mut all = Vec::new();
        all.extend(self.form.clone().map(|form| bind("form = ?", form)));
        if !self.senders.is_empty() {
            let any = self.senders.iter().map(sender_condition).map(|(is, value)| bind(is, value));
            all.push(format!("({})", any.collect::<Vec<_>>().join(" OR ")));
        }
        all.extend(self.signal.iter().map(|code| bind("signals LIKE ?", containing(code))));
        all.extend(self.words.iter().map(|word| bind("LOWER(fields) LIKE ?", containing(word))));
        if self.is_held {
            let unmarked =
                "NOT EXISTS (SELECT 1 FROM marks WHERE marks.id = records.id AND label = 'spam')";
            all.extend(["released IS NULL".into(), unmarked.into()]);
        }
        all.iter().for_each(|condition| query.text.to_mut().extend([" AND ", condition]));
    }

    pub(super) fn matches(&self, record: &Record) -> bool {
        let has_words = || {
            let values: Vec<_> =
                record.fields.0.iter().map(|field| field.value.to_lowercase()).collect();
            self.words.iter().all(|word| values.iter().any(|value| value.contains(word)))
        };
        self.signal.iter().all(|code| record.signals.iter().any(|signal| signal.code == *code))
            && (self.senders.is_empty()
                || self.senders.iter().any(|sender| is_from(record, sender)))
            && (self.words.is_empty() || has_words())
    }
}

/// A `LIKE` pattern in which a wildcard stands for whatever JSON escapes or SQL folds differently.
pub(super) fn containing(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_graphic() && !"\"\\%".contains(c);
    let plain: Vec<_> = text.split(|c| !is_plain(c)).filter(|part| !part.is_empty()).collect();
    format!("%{}%", plain.join("%"))
}

fn sender_condition(sender: &Subject) -> (&'static str, String) {
    match sender {
        Subject::Network(network) if network.prefix_len() == network.max_prefix_len() => {
            ("ip = ?", network.addr().to_string())
        }
        Subject::Network(network) => ("ip LIKE ?", format!("{}%", common_start(network))),
        Subject::Email(email) => ("email = ?", email.clone()),
        Subject::Domain(domain) => ("email LIKE ?", format!("%{domain}")),
        Subject::Phone(phone) => ("phone = ?", phone.clone()),
        Subject::Fingerprint(fingerprint) => ("fingerprint = ?", fingerprint.clone()),
        // Records keep neither.
        Subject::User(_) | Subject::Key(_) => ("id = ?", String::new()),
    }
}

/// How every address of a network begins when it is written.
fn common_start(network: &IpNet) -> String {
    let bits = usize::from(network.prefix_len());
    match network.addr() {
        IpAddr::V4(ip) => ip.octets()[..bits / 8].iter().map(|octet| format!("{octet}.")).collect(),
        IpAddr::V6(ip) => {
            let groups = ip.segments().into_iter().take(bits / 16).take_while(|&group| group != 0);
            groups.map(|group| format!("{group:x}:")).collect()
        }
    }
}

fn is_from(record: &Record, sender: &Subject) -> bool {
    match sender {
        Subject::Network(network) => record.ip.is_some_and(|ip| network.contains(&ip)),
        Subject::Email(email) => record.email.as_ref() == Some(email),
        Subject::Domain(domain) => {
            let start = record.email.as_ref().and_then(|email| email.strip_suffix(domain));
            start.is_some_and(|start| start.ends_with(['@', '.']))
        }
        Subject::Phone(phone) => record.phone.as_ref() == Some(phone),
        Subject::Fingerprint(fingerprint) => record.fingerprint.as_ref() == Some(fingerprint),
        Subject::User(_) | Subject::Key(_) => false,
    }
}
