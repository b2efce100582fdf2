//! Asks the registry of an address who answers for abuse from it.

pub(crate) mod bootstrap;
mod contact;
mod fetch;
mod public;

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) use self::bootstrap::Registries;
pub(crate) use self::public::is_reportable;
use super::{Lookups, plain_line};
use crate::clock::{HOUR, Millis, span_text};
use crate::config::Rdap;

const MAX_NAME_CHARS: usize = 100;

/// What a registry says about an address.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Registration {
    /// The name of the network.
    pub(crate) network: Option<String>,
    pub(crate) abuse_contact: Option<String>,
}

impl Registration {
    pub(crate) fn read(reply: &Value) -> Self {
        Self {
            network: reply["name"].as_str().map(|name| plain_line(name, MAX_NAME_CHARS)),
            abuse_contact: contact::abuse_contact(reply),
        }
    }
}

/// Why there is no answer. It reaches logs, so it names neither the address nor a URL.
#[derive(Debug)]
pub(crate) struct NoAnswer {
    pub(crate) cause: String,
    /// How long the registry wants to be left alone.
    pub(crate) wait: Millis,
}

impl NoAnswer {
    fn because(cause: impl std::fmt::Display) -> Self {
        Self { cause: format!("RDAP: {cause}"), wait: 0 }
    }
}

impl Lookups {
    /// An address that no registry knows has an empty registration.
    pub(crate) async fn registration(
        &self,
        settings: &Rdap,
        ip: IpAddr,
    ) -> Result<Registration, NoAnswer> {
        let ip = ip.to_canonical();
        let key = self.cache.key("rdap", &ip.to_string());
        if let Some(known) = self.cache.get(key).await {
            return Ok(known);
        }
        let limit = Duration::from_millis(settings.timeout);
        let found = tokio::time::timeout(limit, self.ask_registry(settings, ip)).await.map_err(
            |_| NoAnswer::because(format!("no answer within {}", span_text(settings.timeout))),
        )??;
        let keep_for =
            if found.abuse_contact.is_some() { settings.cache } else { settings.cache.min(HOUR) };
        self.cache.put(key, &found, keep_for).await;
        Ok(found)
    }

    async fn ask_registry(&self, settings: &Rdap, ip: IpAddr) -> Result<Registration, NoAnswer> {
        let base = match &settings.base_url {
            Some(base) => Some(base.clone()),
            // IANA holds these itself, and must not be mailed because someone tries a set-up.
            None if settings.bootstrap_url.is_none() && public::is_for_documentation(ip) => None,
            None => self.registries.base_for(settings, ip).await?,
        };
        let Some(base) = base else { return Ok(Registration::default()) };
        let url = base.join(&format!("ip/{ip}")).map_err(NoAnswer::because)?;
        let reply: Option<Value> = fetch::get(settings, url).await?;
        Ok(reply.map_or_else(Registration::default, |reply| Registration::read(&reply)))
    }
}
