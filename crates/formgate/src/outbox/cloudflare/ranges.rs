//! Which rules stand for a blocked network.

use ipnet::IpNet;

/// The only prefix lengths that Cloudflare takes.
const IPV4_LENGTHS: &[u8] = &[16, 24, 32];
const IPV6_LENGTHS: &[u8] = &[32, 48, 64, 128];
/// Another range is cut into at most 16 pieces. It is never widened.
const MOST_SPLIT_BITS: u8 = 4;

/// None if Cloudflare cannot express it, or if it overlaps a range that is `spared`.
pub(super) fn pieces(network: IpNet, spared: &[IpNet]) -> Vec<IpNet> {
    if spared.iter().any(|range| range.contains(&network) || network.contains(range)) {
        return Vec::new();
    }
    let lengths = if network.addr().is_ipv4() { IPV4_LENGTHS } else { IPV6_LENGTHS };
    let near = network.prefix_len()..=network.prefix_len() + MOST_SPLIT_BITS;
    let length = lengths.iter().find(|length| near.contains(length));
    length.and_then(|&length| network.subnets(length).ok()).into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_cover_the_network_exactly_or_not_at_all() {
        let spared = ["192.0.2.7/32".parse().unwrap(), "10.0.0.0/8".parse().unwrap()];
        for (network, count) in [
            ("203.0.113.7/32", 1),
            ("203.0.113.16/28", 16),
            ("203.0.113.32/27", 0),
            ("198.51.100.0/22", 4),
            ("0.0.0.0/0", 0),
            ("2001:db8::/64", 1),
            ("2001:db8::/56", 0),
            ("2001:db8::/47", 2),
            ("2001:db8::1/128", 1),
            ("192.0.2.0/24", 0),
            ("10.1.2.3/32", 0),
        ] {
            let network: IpNet = network.parse().unwrap();
            let pieces = pieces(network, &spared);
            assert_eq!(pieces.len(), count, "{network}");
            assert!(count == 0 || IpNet::aggregate(&pieces) == [network], "{network}");
        }
    }
}
