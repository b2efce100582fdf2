//! `[targets.NAME]`: where submissions go.

mod smtp;
mod webhook;

use std::time::Duration;

use serde::Deserialize;

pub(crate) use self::smtp::{Smtp, SmtpSecurity};
pub(crate) use self::webhook::Webhook;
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

impl Target {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let Some(kind) = section.required("kind").and_then(|kind| kind.get()) else {
            // Without a kind there is no telling which keys are unknown.
            section.entries();
            return None;
        };
        let timeout = section.parse("timeout", parse_positive_span).unwrap_or(30 * SECOND);
        let retry_for = section.span("retry_for").unwrap_or(5 * DAY);
        let service = match kind {
            Kind::Smtp => Service::Smtp(Smtp::read(section)?),
            Kind::Webhook => Service::Webhook(Webhook::read(section)?),
        };
        Some(Self { service, timeout: Duration::from_millis(timeout), retry_for })
    }
}
