//! Who sent a request: the socket's peer, unless that is a trusted proxy.

use std::net::IpAddr;
use std::sync::Once;

use axum::http::HeaderMap;

use super::request::header;
use crate::address::is_private;
use crate::config::{ClientIpHeader, Config, Form, Server};
use crate::input::parse_address;
use crate::lookups::Edge;

pub(crate) fn visitor_address(server: &Server, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
    if !server.trusts(peer) {
        warn_of_untrusted_proxy(peer, headers);
        return peer;
    }
    let header = server.client_ip_header;
    // Each proxy appends, so only the right end can be believed. Bytes are split before they are
    // decoded: junk on the left must not hide what the proxy wrote.
    let lines = headers.get_all(header.name()).into_iter().rev();
    let hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
    let mut nearest = peer;
    for hop in hops.filter(|hop| !hop.trim_ascii().is_empty()) {
        let Some(address) = str::from_utf8(hop).ok().and_then(|hop| address_in(hop, header)) else {
            break;
        };
        nearest = address;
        if !server.trusts(address) {
            break;
        }
    }
    if nearest == peer {
        warn_of_other_header(header, headers);
    }
    nearest
}

/// What Cloudflare says about the request, if it came through a trusted proxy.
pub(super) fn edge(config: &Config, form: &Form, peer: IpAddr, headers: &HeaderMap) -> Edge {
    Edge::read(&config.lookups, form, |name| {
        header(headers, name).filter(|_| config.server.trusts(peer))
    })
}

fn address_in(hop: &str, header: ClientIpHeader) -> Option<IpAddr> {
    if header != ClientIpHeader::Forwarded {
        return parse_address(hop.trim());
    }
    let mut pairs = hop.split(';').filter_map(|pair| pair.split_once('='));
    let (_, value) = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case("for"))?;
    parse_address(value.trim())
}

fn forwarding_header(headers: &HeaderMap) -> Option<&'static str> {
    ClientIpHeader::ALL
        .map(ClientIpHeader::name)
        .into_iter()
        .find(|name| headers.contains_key(*name))
}

fn warn_of_untrusted_proxy(peer: IpAddr, headers: &HeaderMap) {
    static WARNING: Once = Once::new();
    if !WARNING.is_completed()
        && is_private(peer)
        && let Some(header) = forwarding_header(headers)
    {
        WARNING.call_once(|| {
            tracing::warn!(
                "{peer} sends {header}, which is ignored, so all its visitors share one address; \
                 if it is your proxy, add trusted_proxies = [\"{peer}\"] under [server]"
            );
        });
    }
}

fn warn_of_other_header(configured: ClientIpHeader, headers: &HeaderMap) {
    static WARNING: Once = Once::new();
    if !WARNING.is_completed()
        && !headers.contains_key(configured.name())
        && let Some(header) = forwarding_header(headers)
    {
        let configured = configured.name();
        WARNING.call_once(|| {
            tracing::warn!("the proxy sends {header}, but client_ip_header is {configured}")
        });
    }
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderValue;

    use super::*;
    use crate::config::Config;

    fn address(peer: &str, header: &'static str, lines: &[&[u8]]) -> String {
        let text =
            format!("[server]\ntrusted_proxies = ['10.0.0.0/8']\nclient_ip_header = '{header}'");
        let config = Config::parse(&text, "test.toml".as_ref()).unwrap();
        let mut headers = HeaderMap::new();
        for line in lines {
            headers.append(header, HeaderValue::from_bytes(line).unwrap());
        }
        visitor_address(&config.server, peer.parse().unwrap(), &headers).to_string()
    }

    #[test]
    fn a_list_is_read_from_the_right() {
        let cases: [(&[&[u8]], &str); 9] = [
            (&[b"198.51.100.1, 203.0.113.7"], "203.0.113.7"),
            (&[b"198.51.100.1", b"203.0.113.7, 10.0.0.2"], "203.0.113.7"),
            (&[b"\xff\xfe, 203.0.113.7"], "203.0.113.7"),
            (&[b"203.0.113.7:50001"], "203.0.113.7"),
            (&[b"[2001:db8::1]:443"], "2001:db8::1"),
            (&[b"::ffff:192.0.2.1"], "192.0.2.1"),
            (&[b"198.51.100.1, unknown"], "10.0.0.1"),
            (&[b"10.0.0.3, 10.0.0.2"], "10.0.0.3"),
            (&[], "10.0.0.1"),
        ];
        for (lines, expected) in cases {
            assert_eq!(address("10.0.0.1", "x-forwarded-for", lines), expected);
        }
    }

    #[test]
    fn forwarded_is_read_by_its_for() {
        let line = br#"for=198.51.100.1, proto=https;For="[2001:db8::7]:4711";by=10.0.0.1"#;
        assert_eq!(address("10.0.0.1", "forwarded", &[line]), "2001:db8::7");
    }

    #[test]
    fn an_untrusted_peer_is_the_visitor() {
        assert_eq!(address("192.0.2.9", "x-real-ip", &[b"203.0.113.7"]), "192.0.2.9");
    }
}
