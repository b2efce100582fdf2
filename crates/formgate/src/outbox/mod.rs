//! Delivers stored submissions, at least once each. Every target has a worker of its own.

mod letter;
mod smtp;
mod webhook;
mod worker;

use anyhow::Context as _;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::smtp::Mailer;
use self::webhook::Hook;
use self::worker::Worker;
use crate::clock::{self, Millis};
use crate::config::Config;
use crate::config::targets::Service;
use crate::store::{Delivery, NewDeliveries, Record, Store};

/// Why an attempt did not succeed.
#[derive(Debug)]
enum Setback {
    /// Worth another try, at the earliest after `wait`. That includes a refused login or a 404:
    /// an operator mends those, and the message must still arrive.
    Passing {
        cause: String,
        wait: Millis,
    },
    Final(String),
}

impl Setback {
    fn passing(cause: impl Into<String>) -> Self {
        Self::Passing { cause: cause.into(), wait: 0 }
    }
}

enum Carrier {
    Mail(Box<Mailer>),
    Webhook(Box<Hook>),
}

impl Carrier {
    fn new(service: &Service, config: &Config) -> anyhow::Result<Self> {
        Ok(match service {
            Service::Smtp(smtp) => Self::Mail(Mailer::new(smtp, config)?.into()),
            Service::Webhook(webhook) => Self::Webhook(Hook::new(webhook)?.into()),
        })
    }

    async fn send(&self, delivery: &Delivery, record: &Record) -> Result<(), Setback> {
        match self {
            Self::Mail(mailer) => mailer.send(delivery, record).await,
            Self::Webhook(hook) => hook.send(delivery, record).await,
        }
    }
}

/// Starts the workers. On `stop` each finishes the attempts that it has begun.
pub(crate) async fn start(
    config: &Config,
    store: &Store,
    news: &NewDeliveries,
    stop: &CancellationToken,
    tasks: &TaskTracker,
) -> anyhow::Result<()> {
    store.resume_deliveries(clock::now()).await?;
    for (target, waiting) in store.pending_by_target().await? {
        if !config.targets.contains_key(&target) {
            tracing::warn!(
                "{waiting} deliveries wait for [targets.{target}], which the config lacks"
            );
        }
    }
    for (name, target) in &config.targets {
        let carrier =
            Carrier::new(&target.service, config).with_context(|| format!("[targets.{name}]"))?;
        let worker =
            Worker { name: name.clone(), target: target.clone(), carrier, store: store.clone() };
        tasks.spawn(worker.run(news.subscribe(), stop.clone()));
    }
    Ok(())
}
