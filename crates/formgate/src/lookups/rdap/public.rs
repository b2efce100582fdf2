//! Which addresses are on the public internet, and a client that connects to no others.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{LazyLock, OnceLock};

use ipnet::IpNet;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

use crate::address::{is_private, parse_range};
use crate::web_client::client_builder;

/// Beside the private ones: shared, reserved, benchmarking, multicast, and tunnels to IPv4.
static SPECIAL: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    ranges("0.0.0.0/8 100.64.0.0/10 192.0.0.0/24 198.18.0.0/15 224.0.0.0/3 2001::/23 2002::/16")
});
static DOCUMENTATION: LazyLock<Vec<IpNet>> =
    LazyLock::new(|| ranges("192.0.2.0/24 198.51.100.0/24 203.0.113.0/24 2001:db8::/32 3fff::/20"));

fn ranges(list: &str) -> Vec<IpNet> {
    list.split(' ').filter_map(parse_range).collect()
}

/// Whether a network operator can answer for this address. The ranges for documentation count,
/// so that a set-up can be tried with them.
pub(crate) fn is_reportable(ip: IpAddr) -> bool {
    let ip = ip.to_canonical();
    let is_unicast = match ip {
        IpAddr::V4(_) => true,
        IpAddr::V6(ip) => ip.segments()[0] >> 13 == 1,
    };
    is_unicast && !is_private(ip) && !SPECIAL.iter().any(|range| range.contains(&ip))
}

fn is_public(ip: IpAddr) -> bool {
    let ip = match ip {
        // NAT64 connects to the IPv4 address in the last four bytes.
        IpAddr::V6(ip) if ip.segments()[..6] == [0x64, 0xff9b, 0, 0, 0, 0] => {
            Ipv4Addr::from_bits(ip.to_bits() as u32).into()
        }
        ip => ip.to_canonical(),
    };
    is_reportable(ip) && !is_for_documentation(ip)
}

pub(super) fn is_for_documentation(ip: IpAddr) -> bool {
    DOCUMENTATION.iter().any(|range| range.contains(&ip))
}

/// Whether a URL may be given to [`public_client`], which judges a name once it is resolved.
pub(super) fn may_be_public(url: &Url) -> bool {
    let host_may_be = match url.host() {
        Some(Host::Domain(_)) => true,
        Some(Host::Ipv4(ip)) => is_public(ip.into()),
        Some(Host::Ipv6(ip)) => is_public(ip.into()),
        None => false,
    };
    url.scheme() == "https" && host_may_be
}

/// It connects to the very addresses that it has checked, so a second DNS answer changes nothing.
pub(super) fn public_client() -> reqwest::Result<reqwest::Client> {
    static CLIENT: OnceLock<reqwest::Client> = OnceLock::new();
    if let Some(client) = CLIENT.get() {
        return Ok(client.clone());
    }
    let client = client_builder().https_only(true).dns_resolver(PublicOnly).build()?;
    Ok(CLIENT.get_or_init(|| client).clone())
}

struct PublicOnly;

impl Resolve for PublicOnly {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let found = tokio::net::lookup_host((name.as_str(), 0)).await?;
            let public: Vec<SocketAddr> = found.filter(|found| is_public(found.ip())).collect();
            if public.is_empty() {
                return Err("the host has no public address".into());
            }
            Ok(Box::new(public.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_https_on_a_public_host_passes() {
        let passes = |url: &str| may_be_public(&url.parse().unwrap());
        let hosts = "127.0.0.1 2130706433 0x7f.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.0.1 \
            169.254.0.1 100.64.0.1 224.0.0.1 255.255.255.255 203.0.113.7 [::1] [::] [fd00::1] \
            [fe80::1] [ff02::1] [::ffff:10.0.0.1] [64:ff9b::10.0.0.1] [2002:a00:1::]";
        for host in hosts.split_whitespace() {
            assert!(!passes(&format!("https://{host}/")), "{host}");
        }
        for host in ["rdap.example", "193.0.6.1", "[2a00::1]", "[64:ff9b::193.0.6.1]"] {
            assert!(passes(&format!("https://{host}/")), "{host}");
            assert!(!passes(&format!("http://{host}/")), "{host}");
        }
        assert!(!passes("file:///rdap.json"));
    }

    #[test]
    fn documentation_addresses_are_reportable_and_private_ones_are_not() {
        let reportable = |ip: &str| is_reportable(ip.parse().unwrap());
        assert!(["203.0.113.7", "2001:db8::1", "::ffff:192.0.2.1"].into_iter().all(reportable));
        assert!(!["10.0.0.1", "100.64.0.1", "::1", "fd00::1"].into_iter().any(reportable));
    }
}
