//! IANA's lists of which registry holds which addresses.

use std::net::IpAddr;

use serde::Deserialize;
use tokio::sync::Mutex;
use url::Url;

use super::{NoAnswer, fetch};
use crate::address::parse_range;
use crate::clock::{self, DAY, Millis};
use crate::config::Rdap;

const IANA: &str = "https://data.iana.org/rdap/";

#[derive(Deserialize)]
pub(crate) struct List {
    /// Ranges, and the base URLs of their registry.
    services: Vec<(Vec<String>, Vec<String>)>,
}

impl List {
    pub(crate) fn base_for(&self, ip: IpAddr) -> Option<Url> {
        let holders = self.services.iter().flat_map(|(ranges, urls)| {
            let ranges = ranges.iter().filter_map(|range| parse_range(range));
            ranges.filter(|range| range.contains(&ip)).map(move |range| (range.prefix_len(), urls))
        });
        let (_, urls) = holders.max_by_key(|(length, _)| *length)?;
        let url = urls.iter().find(|url| url.starts_with("https:")).or(urls.first())?;
        format!("{}/", url.trim_end_matches('/')).parse().ok()
    }
}

/// The two lists, each with the time that it was fetched.
#[derive(Default)]
pub(in crate::lookups) struct Registries {
    v4: Mutex<Option<(List, Millis)>>,
    v6: Mutex<Option<(List, Millis)>>,
}

impl Registries {
    pub(super) async fn base_for(
        &self,
        settings: &Rdap,
        ip: IpAddr,
    ) -> Result<Option<Url>, NoAnswer> {
        let (kept, file) =
            if ip.is_ipv4() { (&self.v4, "ipv4.json") } else { (&self.v6, "ipv6.json") };
        let (mut kept, now) = (kept.lock().await, clock::now());
        if kept.as_ref().is_none_or(|(_, fetched)| fetched + DAY <= now) {
            match download(settings, file).await {
                Ok(list) => *kept = Some((list, now)),
                Err(failure) if kept.is_none() => return Err(failure),
                // Ranges seldom move, and a registry redirects for those that did.
                Err(NoAnswer { cause, .. }) => tracing::warn!(cause, "keeping the old {file}"),
            }
        }
        Ok(kept.as_ref().and_then(|(list, _)| list.base_for(ip)))
    }
}

async fn download(settings: &Rdap, file: &str) -> Result<List, NoAnswer> {
    let folder = settings.bootstrap_url.as_ref().map_or(IANA, Url::as_str);
    let url = format!("{folder}{file}").parse().map_err(NoAnswer::because)?;
    let list = fetch::get(settings, url).await?;
    list.ok_or_else(|| NoAnswer::because(format!("the bootstrap file {file} is not there")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_prefix_wins_and_https_is_preferred() {
        let list = serde_json::json!({"services": [
            [["203.0.113.0/24", "junk"], ["http://narrow.example/", "https://narrow.example/rdap"]],
            [["203.0.0.0/8"], ["https://wide.example/"]],
        ]});
        let list: List = serde_json::from_value(list).unwrap();
        let base = |ip: &str| list.base_for(ip.parse().unwrap()).map(String::from);
        assert_eq!(base("203.0.113.7").as_deref(), Some("https://narrow.example/rdap/"));
        assert_eq!(base("203.0.114.7").as_deref(), Some("https://wide.example/"));
        assert_eq!(base("192.0.2.1"), None);
    }
}
