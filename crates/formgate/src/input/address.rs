//! IP addresses as proxies and back ends write them.

use std::net::{IpAddr, Ipv6Addr};

/// Reads an address with or without quotes, brackets, a port or a zone. IPv4-mapped becomes IPv4.
pub(crate) fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim();
    let text = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
    if let Some(bracketed) = text.strip_prefix('[') {
        let (host, rest) = bracketed.split_once(']')?;
        let ends_well = rest.is_empty() || rest.strip_prefix(':').is_some_and(is_port);
        return parse_bare(host).filter(|_| ends_well);
    }
    parse_bare(text).or_else(|| {
        // Without brackets, only a dotted address shows where its port begins.
        let (host, port) = text.rsplit_once(':')?;
        parse_bare(host).filter(|_| host.contains('.') && is_port(port))
    })
}

fn parse_bare(host: &str) -> Option<IpAddr> {
    match host.split_once('%') {
        Some((_, zone)) if zone.contains([',', ' ']) => None,
        Some((address, _zone)) => address.parse().ok().map(|v6: Ipv6Addr| v6.to_canonical()),
        None => host.parse().ok().map(|ip: IpAddr| ip.to_canonical()),
    }
}

/// RFC 7239 lets a proxy hide the port behind a name that starts with an underscore.
fn is_port(text: &str) -> bool {
    text.parse::<u16>().is_ok() || text.starts_with('_')
}
