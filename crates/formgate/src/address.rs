//! Network addresses: their canonical keys, and sets of ranges.

use std::net::IpAddr;

use ipnet::IpNet;

use crate::input::parse_address;

const PRIVATE: &str = "127.0.0.0/8 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 169.254.0.0/16 \
    ::1/128 fc00::/7 fe80::/10";
const CLOUDFLARE: &str = "173.245.48.0/20 103.21.244.0/22 103.22.200.0/22 103.31.4.0/22 \
    141.101.64.0/18 108.162.192.0/18 190.93.240.0/20 188.114.96.0/20 197.234.240.0/22 \
    198.41.128.0/17 162.158.0.0/15 104.16.0.0/13 104.24.0.0/14 172.64.0.0/13 131.0.72.0/22 \
    2400:cb00::/32 2606:4700::/32 2803:f800::/32 2405:b500::/32 2405:8100::/32 2a06:98c0::/29 \
    2c0f:f248::/32";

/// The network that counts as one sender: an IPv4 address, or the /64 that one IPv6 line gets.
pub(crate) fn sender_network(ip: IpAddr) -> IpNet {
    match ip.to_canonical() {
        v4 @ IpAddr::V4(_) => IpNet::from(v4),
        v6 => IpNet::new_assert(v6, 64).trunc(),
    }
}

/// What `truncate_addresses` keeps of an address.
pub(crate) fn truncated_network(ip: IpAddr) -> IpNet {
    let ip = ip.to_canonical();
    IpNet::new_assert(ip, if ip.is_ipv4() { 24 } else { 48 }).trunc()
}

/// A network's address as bytes, for hashing.
pub(crate) fn network_octets(network: IpNet) -> [u8; 16] {
    match network.addr() {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    }
}

/// Writes a network; a single address has no prefix length.
pub(crate) fn network_text(network: IpNet) -> String {
    if network.prefix_len() == network.max_prefix_len() {
        network.addr().to_string()
    } else {
        network.to_string()
    }
}

pub(crate) fn is_private(ip: IpAddr) -> bool {
    match ip.to_canonical() {
        IpAddr::V4(ip) => ip.is_loopback() || ip.is_private() || ip.is_link_local(),
        IpAddr::V6(ip) => ip.is_loopback() || ip.is_unique_local() || ip.is_unicast_link_local(),
    }
}

/// Reads a range in CIDR notation; an IPv4-mapped one becomes IPv4.
pub(crate) fn parse_range(text: &str) -> Option<IpNet> {
    let range = text.parse::<IpNet>().ok()?.trunc();
    match (range.addr().to_canonical(), range) {
        (v4 @ IpAddr::V4(_), IpNet::V6(_)) => {
            IpNet::new(v4, range.prefix_len().checked_sub(96)?).ok()
        }
        _ => Some(range),
    }
}

/// Reads an address, a range, `private` or `cloudflare`.
pub(crate) fn parse_ranges(text: &str) -> Result<Vec<IpNet>, String> {
    let named = |list: &str| list.split_whitespace().filter_map(parse_range).collect();
    match text {
        "private" => Ok(named(PRIVATE)),
        "cloudflare" => Ok(named(CLOUDFLARE)),
        _ => match parse_range(text).or_else(|| parse_address(text).map(IpNet::from)) {
            Some(range) => Ok(vec![range]),
            None => Err(format!(
                "`{text}` is not an address, a range like 10.0.0.0/8, \"private\" or \"cloudflare\""
            )),
        },
    }
}
