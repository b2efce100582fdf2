//! IPinfo's Lite and legacy APIs.

use std::net::IpAddr;

use formgate_core::internal::Place;
use serde::Deserialize;

use super::{as_number, country_code, name};
use crate::address::{is_private, sender_network};
use crate::config::{Ipinfo, IpinfoApi};
use crate::lookups::reply::Reply;
use crate::lookups::{Round, Unavailable};

pub(super) const NAME: &str = "ipinfo";
const MAX_REPLY_BYTES: usize = 16 << 10;

/// Both APIs' replies. Only `ip` is certain.
#[derive(Deserialize)]
struct Answer {
    #[serde(rename = "ip")]
    _ip: String,
    country_code: Option<String>,
    /// A code in the legacy API, a name in Lite.
    country: Option<String>,
    city: Option<String>,
    timezone: Option<String>,
    /// `AS15169` in Lite; an object on paid legacy plans.
    #[serde(default)]
    asn: serde_json::Value,
    as_name: Option<String>,
    /// `AS15169 Google LLC`
    org: Option<String>,
}

impl From<Answer> for Place {
    fn from(answer: Answer) -> Self {
        let org = answer.org.as_deref().and_then(|org| org.split_once(' '));
        let (org_number, org_name) = org.filter(|(asn, _)| as_number(asn).is_some()).unzip();
        let asn = answer.asn.as_str().or(answer.asn["asn"].as_str()).or(org_number);
        let operator = answer.as_name.as_deref().or(answer.asn["name"].as_str()).or(org_name);
        Self {
            country: answer.country_code.or(answer.country).as_deref().and_then(country_code),
            city: answer.city.as_deref().and_then(name),
            time_zone: answer.timezone.as_deref().and_then(name),
            asn: asn.and_then(as_number),
            operator: operator.or(answer.org.as_deref()).and_then(name),
            ..Self::default()
        }
    }
}

pub(super) async fn locate(
    round: &Round<'_>,
    service: &Ipinfo,
    ip: IpAddr,
) -> Result<Place, Unavailable> {
    if is_private(ip) {
        return Ok(Place::default());
    }
    // One IPv6 line has countless addresses, and must not cost a request for each.
    let ip = sender_network(ip).addr();
    round.recall_or_ask(NAME, &ip.to_string(), |_| service.cache, ask(service, ip)).await
}

async fn ask(service: &Ipinfo, ip: IpAddr) -> Result<Place, Unavailable> {
    let url = match service.api {
        IpinfoApi::Lite => format!("{}/lite/{ip}", service.base_url),
        IpinfoApi::Legacy => format!("{}/{ip}/json", service.base_url),
    };
    let request = |client: &reqwest::Client| client.get(url).bearer_auth(service.token.expose());
    let reply = Reply::to(request, MAX_REPLY_BYTES).await?;
    // The bodies of its errors vary, so the status decides.
    match reply.status() {
        200 => Ok(reply.json::<Answer>()?.into()),
        status @ (401 | 403) => Err(Unavailable(format!("the token is refused, status {status}"))),
        429 => Err(Unavailable("the quota is used up, status 429".into())),
        status => Err(Unavailable(format!("status {status}"))),
    }
}
