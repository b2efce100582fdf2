//! `[targets.NAME]`: where submissions go.

mod abuse;
mod auto_reply;
mod chat;
mod microsoft365;
mod sheets;
mod smtp;
mod template;
mod vapi;
mod via;
mod webhook;

use std::time::Duration;

use formgate_core::Decision;
use formgate_core::internal::Quota;
use serde::Deserialize;

pub(crate) use self::abuse::{Abuse, AbuseMode};
pub(crate) use self::auto_reply::AutoReply;
pub(crate) use self::chat::Chat;
pub(crate) use self::microsoft365::Microsoft365;
pub(crate) use self::sheets::{Column, ServiceAccount, Sheets};
pub(crate) use self::smtp::{Smtp, SmtpLogin, SmtpSecurity};
pub(crate) use self::template::Template;
pub(crate) use self::vapi::Vapi;
pub(super) use self::via::{check_via, parse_mail_target};
pub(crate) use self::webhook::Webhook;
use super::limits::read_quota;
use super::reader::Section;
use super::values::parse_positive_span;
use crate::clock::{DAY, HOUR, Millis, SECOND};

#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub(crate) service: Service,
    /// For one attempt.
    pub(crate) timeout: Duration,
    /// How long a delivery is retried before it counts as failed.
    pub(crate) retry_for: Millis,
    /// The most sends in a span of time. All of them hold.
    pub(crate) pace: Vec<Quota>,
    /// Whether it is told of failed deliveries and whatever else needs the operator.
    pub(crate) alerts: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Service {
    AutoReply(AutoReply),
    Abuse(Abuse),
    Discord(Chat),
    Sheets(Sheets),
    Slack(Chat),
    Smtp(Smtp),
    Vapi(Vapi),
    Webhook(Webhook),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    AutoReply,
    Abuse,
    Discord,
    Sheets,
    Slack,
    Smtp,
    Vapi,
    Webhook,
}

impl Service {
    /// What a form delivers to it unless it says otherwise.
    pub(crate) fn usual_decisions(&self) -> &'static [Decision] {
        match self {
            Self::AutoReply(_) => &[Decision::Allow],
            Self::Abuse(_) => &[Decision::Spam],
            Self::Discord(_) | Self::Slack(_) => {
                &[Decision::Spam, Decision::Limited, Decision::Blocked]
            }
            Self::Sheets(_) => &Decision::ALL,
            // A suspect call is held by its carrier, which alerts the operator.
            Self::Vapi(_) => &[Decision::Allow, Decision::Suspect],
            Self::Smtp(_) | Self::Webhook(_) => &[Decision::Allow, Decision::Suspect],
        }
    }

    /// Whether it only notes that a post was stopped, rather than passing the post on.
    pub(crate) fn is_brief_when_stopped(&self) -> bool {
        matches!(self, Self::Discord(_) | Self::Sheets(_) | Self::Slack(_))
    }

    /// The SMTP target that it sends through, and whose pace it shares.
    pub(crate) fn via(&self) -> Option<&str> {
        match self {
            Self::Abuse(abuse) => Some(&abuse.via),
            Self::AutoReply(reply) => Some(&reply.via),
            _ => None,
        }
    }

    fn usual_pace(&self) -> Vec<Quota> {
        match self {
            Self::AutoReply(_) => vec![Quota::new(100, HOUR)],
            Self::Discord(_) | Self::Sheets(_) | Self::Slack(_) => vec![Quota::new(5, 10 * SECOND)],
            Self::Smtp(smtp) => smtp.usual_pace(),
            Self::Abuse(_) | Self::Vapi(_) | Self::Webhook(_) => Vec::new(),
        }
    }

    fn usually_takes_alerts(&self) -> bool {
        match self {
            Self::Discord(_) | Self::Slack(_) => true,
            Self::AutoReply(_) | Self::Sheets(_) | Self::Smtp(_) | Self::Webhook(_) => false,
            Self::Abuse(_) | Self::Vapi(_) => false,
        }
    }
}

impl Target {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let Some(kind) = section.required("kind").and_then(|kind| kind.get()) else {
            // Without a kind there is no telling which keys are unknown.
            section.entries();
            return None;
        };
        let timeout = section.parse("timeout", parse_positive_span).unwrap_or(30 * SECOND);
        let retry_for = section.span("retry_for").unwrap_or(5 * DAY);
        let pace = section.item("pace").map(|pace| {
            pace.elements().iter().filter_map(|quota| read_quota(&quota.section())).collect()
        });
        let alerts = section.get("alerts");
        let service = match kind {
            Kind::AutoReply => Service::AutoReply(AutoReply::read(section)?),
            Kind::Abuse => Service::Abuse(Abuse::read(section)?),
            Kind::Discord => Service::Discord(Chat::read(section)?),
            Kind::Sheets => Service::Sheets(Sheets::read(section)?),
            Kind::Slack => Service::Slack(Chat::read(section)?),
            Kind::Smtp => Service::Smtp(Smtp::read(section)?),
            Kind::Vapi => Service::Vapi(Vapi::read(section)?),
            Kind::Webhook => Service::Webhook(Webhook::read(section)?),
        };
        Some(Self {
            pace: pace.unwrap_or_else(|| service.usual_pace()),
            alerts: alerts.unwrap_or(service.usually_takes_alerts()),
            service,
            timeout: Duration::from_millis(timeout),
            retry_for,
        })
    }
}
