//! The text of a report, and the same as XARF.
//!
//! Spam is often written in other people's names, so nothing from the form goes in: no field, no
//! signal's detail and no reason from an LLM, as both quote fields.

use std::net::IpAddr;

use formgate_core::Decision;
use formgate_core::internal::Signal;
use lettre::message::header::{ContentDisposition, ContentType};
use lettre::message::{Mailbox, Message, MultiPart, SinglePart};
use serde_json::{Value, json};

use crate::clock::{DAY, readable, rfc3339, timestamp};
use crate::config::Form;
use crate::config::targets::{Abuse, Smtp};
use crate::outbox::smtp::header;
use crate::secret::{hex, random_bytes, sha256};
use crate::store::{Record, Research};

/// XARF's limit for a user agent and for an organization.
const MAX_LINE_CHARS: usize = 200;
const MAX_TAGS: usize = 20;

/// Who reports.
pub(super) struct Reporter {
    from: Mailbox,
    copy_to: Vec<Mailbox>,
    organization: String,
    domain: String,
    origin: Option<String>,
}

#[derive(Debug)]
pub(crate) struct Report {
    pub(crate) subject: String,
    pub(crate) text: String,
    pub(crate) xarf: Value,
    /// The same on every attempt, so that the receiver can tell a repeat.
    uuid: String,
}

impl Reporter {
    pub(super) fn new(settings: &Abuse, mail: &Smtp) -> Self {
        let host = settings.site.as_ref().and_then(|site| site.host_str());
        let domain = host.unwrap_or(mail.from.email.domain()).to_owned();
        Self {
            from: mail.from.clone(),
            copy_to: settings.copy_to.clone().unwrap_or_else(|| mail.to.clone()),
            organization: one_line(settings.organization.as_ref().unwrap_or(&domain)),
            origin: settings.site.as_ref().map(|site| site.origin().ascii_serialization()),
            domain,
        }
    }

    /// Only a sample has no `form`.
    pub(super) fn write(
        &self,
        record: &Record,
        ip: IpAddr,
        form: Option<&Form>,
        research: &Research,
    ) -> Report {
        let Research { registration, place, requests } = research;
        let Self { organization, domain, .. } = self;
        let agent = record.context.headers.get("user-agent").map(|agent| one_line(agent));
        let location = [&place.city, &place.country].into_iter().filter_map(Option::as_deref);
        let operator = place.operator.clone().or_else(|| registration.network.clone());
        let operator = place.asn.map(|asn| format!("AS{asn}")).into_iter().chain(operator);
        let site = self.origin.as_ref().unwrap_or(domain);
        let path = form.and_then(|form| form.path.as_deref()).unwrap_or_default();
        let target = format!("the form \"{}\" at {site}{path}", record.form);
        // To the second, since a desk looks up who had the address just then.
        let time = timestamp(record.time).strftime("%Y-%m-%d %H:%M:%S UTC");
        let since = readable(record.time.saturating_sub(DAY));
        let (confidence, reasons) = (confidence(record, form), reasons(record));
        let how_sure = confidence.map(|confidence| format!("{confidence} of 100"));
        let facts = [
            ("Address", Some(ip.to_string())),
            ("Time", Some(time.to_string())),
            ("Location", Some(location.collect::<Vec<_>>().join(", "))),
            ("Operator", Some(operator.collect::<Vec<_>>().join(" "))),
            ("User-Agent", agent.clone()),
            ("Cloudflare Ray ID", record.context.ray_id.clone()),
            ("Target", Some(target)),
            ("Requests", Some(format!("{requests} since {since}"))),
            ("Confidence", how_sure.or(Some("not scored, since a fixed rule applied".into()))),
        ];
        let mut text = format!(
            "Hello,\n\nan address in your network sent spam to a web form of {organization}.\n\
             Please look into it.\n\n"
        );
        for (name, value) in facts {
            let value = value.map(|value| one_line(&value)).filter(|value| !value.is_empty());
            text += &format!("{name}: {}\n", value.as_deref().unwrap_or("unknown"));
        }
        text += "Reason:\n";
        for reason in &reasons {
            text += &format!("  - {} ({})\n", reason.meaning(), reason.code());
        }
        text += &format!(
            "\nAn automatic filter made this judgement. What was typed into the form is left out,\n\
             since it may be other people's data. The attachment is this report as XARF.\n\n\
             {organization}\nReference: {}\n",
            record.id
        );

        let uuid = uuid_for(&record.id);
        let party =
            json!({"org": organization, "contact": self.from.email.to_string(), "domain": domain});
        let tags = reasons.iter().map(|reason| reason.code().replace('.', ":"));
        let mut xarf = json!({
            "xarf_version": "4.2.0",
            "report_id": uuid,
            "timestamp": rfc3339(record.time),
            "reporter": party,
            "sender": party,
            "source_identifier": ip,
            "category": "messaging",
            "type": "spam",
            "protocol": "other",
            "evidence_source": "automated_filter",
            "tags": tags.take(MAX_TAGS).collect::<Vec<_>>(),
        });
        if let Some(confidence) = confidence {
            xarf["confidence"] = (f64::from(confidence) / 100.0).into();
        }
        if let Some(agent) = agent {
            xarf["user_agent"] = Value::String(agent);
        }
        let subject = format!("[ABUSE REPORT] Web form spam from {ip}");
        Report { subject, text, xarf, uuid }
    }

    /// Without a `contact` the mail goes to the operator alone.
    pub(super) fn mail(&self, report: Report, contact: Option<&str>) -> anyhow::Result<Message> {
        let mut mail = Message::builder()
            .from(self.from.clone())
            .subject(report.subject)
            .message_id(Some(format!("<{}@{}>", report.uuid, self.from.email.domain())))
            .raw_header(header("Auto-Submitted", "auto-generated"));
        if let Some(contact) = contact {
            mail = mail.to(contact.parse()?);
        }
        for operator in self.copy_to.iter().cloned() {
            mail = if contact.is_some() { mail.cc(operator) } else { mail.to(operator) };
        }
        let version = env!("CARGO_PKG_VERSION");
        let feedback = SinglePart::builder()
            .content_type(ContentType::parse("message/feedback-report")?)
            .body(format!("Feedback-Type: xarf\nUser-Agent: formgate/{version}\nVersion: 1\n"));
        let xarf = SinglePart::builder()
            .content_type(ContentType::parse("application/json; name=xarf.json")?)
            .header(ContentDisposition::attachment("xarf.json"))
            .body(serde_json::to_vec_pretty(&report.xarf)?);
        let boundary = hex(&random_bytes::<16>());
        let kind = format!("multipart/report; report-type=feedback-report; boundary={boundary}");
        let parts = MultiPart::builder().header(ContentType::parse(&kind)?);
        let parts = parts.singlepart(SinglePart::plain(report.text));
        Ok(mail.multipart(parts.singlepart(feedback).singlepart(xarf))?)
    }
}

/// The higher of the score and the LLM's confidence, each only if it speaks for spam.
fn confidence(record: &Record, form: Option<&Form>) -> Option<u8> {
    let llm = record.context.llm.as_ref().filter(|answer| answer.is_spam);
    let score =
        form.is_none_or(|form| record.score >= form.rules.spam_from).then_some(record.score);
    llm.map(|answer| answer.confidence).max(score)
}

/// No value can pass for a further line of the report, or turn its text round.
fn one_line(text: &str) -> String {
    let is_gap = |c: char| {
        c.is_whitespace()
            || c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let words: Vec<_> = text.split(is_gap).filter(|word| !word.is_empty()).collect();
    words.join(" ").chars().take(MAX_LINE_CHARS).collect()
}

fn reasons(record: &Record) -> Vec<Signal> {
    let weighed = |signal: &Signal| {
        let mut scored = record.signals.iter().filter(|scored| scored.code == signal.code());
        scored.any(|scored| scored.points > 0 || scored.action == Some(Decision::Spam))
    };
    Signal::ALL.iter().copied().filter(weighed).collect()
}

/// In the form of version 4, which XARF asks for. A record's id has enough chance in it.
fn uuid_for(record_id: &str) -> String {
    let mut bytes = sha256(record_id.as_bytes());
    bytes[6] = bytes[6] & 0x0f | 0x40;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-")
}
