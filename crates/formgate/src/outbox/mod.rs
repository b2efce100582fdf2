//! Delivers stored submissions, at least once each, but a call at most once.
//! Every target has a worker of its own.

pub(crate) mod abuse;
mod access_token;
mod answer;
mod auto_reply;
mod carrier;
mod chat;
pub(crate) mod cloudflare;
mod digest;
mod inbox;
mod letter;
mod sheets;
mod smtp;
mod vapi;
mod vapi_api;
mod webhook;
mod worker;

use anyhow::Context as _;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use self::carrier::{Carrier, Depot, Parcel, Setback, setback_of};
use self::chat::{Channel, Dialect};
use self::worker::Worker;
use crate::clock;
use crate::config::Config;
use crate::config::targets::{Service, Target};
use crate::store::NewDeliveries;

pub(crate) fn carrier_for(
    name: &str,
    target: &Target,
    config: &Config,
    depot: &Depot,
) -> anyhow::Result<Box<dyn Carrier>> {
    let channel = |dialect, settings| Channel::new(name, dialect, settings, config, depot);
    Ok(match &target.service {
        Service::AutoReply(settings) => {
            Box::new(auto_reply::Replier::new(name, settings, config, depot)?)
        }
        Service::Abuse(settings) => Box::new(abuse::AbuseDesk::new(settings, config, depot)?),
        Service::Discord(settings) => Box::new(channel(Dialect::Discord, settings)?),
        Service::Sheets(settings) => Box::new(sheets::Sheet::new(settings)?),
        Service::Slack(settings) => Box::new(channel(Dialect::Slack, settings)?),
        Service::Smtp(settings) => Box::new(inbox::Inbox::new(name, settings, config, depot)?),
        Service::Vapi(settings) => Box::new(vapi::Caller::new(name, target, settings, depot)?),
        Service::Webhook(settings) => Box::new(webhook::Hook::new(settings)?),
    })
}

/// Starts the workers. On `stop` each finishes the attempts that it has begun.
pub(crate) async fn start(
    config: &Config,
    depot: &Depot,
    news: &NewDeliveries,
    stop: &CancellationToken,
    tasks: &TaskTracker,
) -> anyhow::Result<()> {
    depot.store.resume_deliveries(clock::now()).await?;
    for (target, waiting) in depot.store.pending_by_target().await? {
        if !config.targets.contains_key(&target) {
            tracing::warn!(
                "{waiting} deliveries wait for [targets.{target}], which the config lacks"
            );
        }
    }
    for (name, target) in &config.targets {
        let carrier = carrier_for(name, target, config, depot)
            .with_context(|| format!("[targets.{name}]"))?;
        let worker = Worker::new(name, target, carrier, config, depot);
        tasks.spawn(worker.run(news.subscribe(), stop.clone()));
    }
    if let Some(settings) = &config.cloudflare {
        let mirror =
            cloudflare::Mirror::new(settings, config, depot).await.context("[cloudflare]")?;
        tasks.spawn(stop.clone().run_until_cancelled_owned(mirror.run()));
    }
    Ok(())
}
