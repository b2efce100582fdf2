//! `[targets.NAME]`: where submissions go.

mod smtp;
mod webhook;

use std::time::Duration;

use formgate_core::Decision;
use formgate_core::internal::Quota;
use serde::Deserialize;

pub(crate) use self::smtp::{Smtp, SmtpSecurity};
pub(crate) use self::webhook::Webhook;
use super::limits::read_quota;
use super::reader::Section;
use super::values::parse_positive_span;
use crate::clock::{DAY, Millis, SECOND};

#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub(crate) service: Service,
    /// For one attempt.
    pub(crate) timeout: Duration,
    /// How long a delivery is retried before it counts as failed.
    pub(crate) retry_for: Millis,
    /// The most sends in a span of time.
    pub(crate) pace: Option<Quota>,
    /// Whether it is told of failed deliveries and whatever else needs the operator.
    pub(crate) alerts: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Service {
    Smtp(Smtp),
    Webhook(Webhook),
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Smtp,
    Webhook,
}

impl Service {
    /// What a form delivers to it unless it says otherwise.
    pub(crate) fn usual_decisions(&self) -> &'static [Decision] {
        match self {
            Self::Smtp(_) | Self::Webhook(_) => &[Decision::Allow, Decision::Suspect],
        }
    }

    fn usual_pace(&self) -> Option<Quota> {
        match self {
            Self::Smtp(_) | Self::Webhook(_) => None,
        }
    }

    fn usually_takes_alerts(&self) -> bool {
        match self {
            Self::Smtp(_) | Self::Webhook(_) => false,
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
        let pace = section.item("pace").and_then(|pace| read_quota(&pace.section()));
        let alerts = section.get("alerts");
        let service = match kind {
            Kind::Smtp => Service::Smtp(Smtp::read(section)?),
            Kind::Webhook => Service::Webhook(Webhook::read(section)?),
        };
        Some(Self {
            pace: pace.or(service.usual_pace()),
            alerts: alerts.unwrap_or(service.usually_takes_alerts()),
            service,
            timeout: Duration::from_millis(timeout),
            retry_for,
        })
    }
}
