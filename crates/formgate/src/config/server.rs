//! `[server]`

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use formgate_core::internal::Quota;
use ipnet::IpNet;

use super::reader::Section;
use super::values::{parse_http_url, parse_positive_span, parse_secret, parse_size};
use crate::address::parse_ranges;
use crate::clock::{MINUTE, SECOND};
use crate::input::BodyLimits;
use crate::limits::{KeyPart, Limit};
use crate::secret::Secret;

#[derive(Debug)]
pub(crate) struct Server {
    pub(crate) listen: SocketAddr,
    /// What formgate's own routes start with; empty, or like `/_gate`.
    pub(crate) prefix: String,
    /// Where browsers reach the gate, like `https://forms.example.org`.
    pub(crate) public_url: Option<String>,
    pub(crate) data_dir: PathBuf,
    pub(crate) trusted_proxies: Vec<IpNet>,
    pub(crate) client_ip_header: ClientIpHeader,
    pub(crate) api_keys: Vec<Secret>,
    pub(crate) admin_keys: Vec<Secret>,
    pub(crate) secret: Option<Secret>,
    /// Tokens that these signed still hold.
    pub(crate) previous_secrets: Vec<Secret>,
    pub(crate) body: BodyLimits,
    pub(crate) max_connections: usize,
    pub(crate) header_timeout: Duration,
    pub(crate) body_timeout: Duration,
    /// Counts every request of a visitor, over all forms.
    pub(crate) ceiling: Limit,
    pub(crate) counter_memory: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClientIpHeader {
    XForwardedFor,
    XRealIp,
    CfConnectingIp,
    Forwarded,
}

impl ClientIpHeader {
    pub(crate) const ALL: [Self; 4] =
        [Self::XForwardedFor, Self::XRealIp, Self::CfConnectingIp, Self::Forwarded];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::XForwardedFor => "x-forwarded-for",
            Self::XRealIp => "x-real-ip",
            Self::CfConnectingIp => "cf-connecting-ip",
            Self::Forwarded => "forwarded",
        }
    }

    fn parse(text: &str) -> Result<Self, String> {
        let known = Self::ALL.into_iter().find(|header| text.eq_ignore_ascii_case(header.name()));
        known.ok_or_else(|| format!("must be one of {}", Self::ALL.map(Self::name).join(", ")))
    }
}

impl Server {
    pub(super) fn read(section: &Section<'_>) -> Self {
        let timeout = |key| {
            Duration::from_millis(section.parse(key, parse_positive_span).unwrap_or(10 * SECOND))
        };
        let body = BodyLimits::default();
        let ceiling = section.section("ceiling");
        let ceiling = Quota::new(
            ceiling.count("max").unwrap_or(600),
            ceiling.parse("per", parse_positive_span).unwrap_or(10 * MINUTE),
        );
        Self {
            listen: section
                .parse("listen", Self::parse_listen)
                .unwrap_or(([127, 0, 0, 1], 8080).into()),
            prefix: section
                .parse("prefix", super::form::parse_path)
                .unwrap_or_default()
                .trim_end_matches('/')
                .into(),
            public_url: section.parse("public_url", parse_public_url),
            data_dir: section.file("data_dir").unwrap_or(section.base_dir().join("formgate-data")),
            trusted_proxies: section.list("trusted_proxies", parse_ranges).concat(),
            client_ip_header: (section.parse("client_ip_header", ClientIpHeader::parse))
                .unwrap_or(ClientIpHeader::XForwardedFor),
            api_keys: section.list("api_keys", parse_secret),
            admin_keys: section.list("admin_keys", parse_secret),
            secret: section.parse("secret", parse_secret),
            previous_secrets: section.list("previous_secrets", parse_secret),
            body: BodyLimits {
                max_bytes: section.parse("max_body", parse_size).unwrap_or(body.max_bytes),
                max_fields: section.count("max_fields").map_or(body.max_fields, |n| n as usize),
                max_depth: (section.item("max_depth").and_then(|depth| depth.within(1..=64)))
                    .map_or(body.max_depth, |depth| depth as usize),
            },
            max_connections: section.count("max_connections").unwrap_or(2_048) as usize,
            header_timeout: timeout("header_timeout"),
            body_timeout: timeout("body_timeout"),
            ceiling: Limit::new("ceiling", vec![KeyPart::Ip], ceiling),
            counter_memory: section.parse("counter_memory", parse_size).unwrap_or(32 << 20),
        }
    }

    pub(crate) fn parse_listen(text: &str) -> Result<SocketAddr, String> {
        let address = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
        address
            .ok_or_else(|| format!("`{text}` is not an address with a port, like 127.0.0.1:8080"))
    }

    pub(crate) fn trusts(&self, peer: IpAddr) -> bool {
        self.trusted_proxies.iter().any(|range| range.contains(&peer))
    }
}

fn parse_public_url(text: &str) -> Result<String, String> {
    let url = parse_http_url(text)?;
    let origin = url.origin().ascii_serialization();
    match url.path() {
        "/" => Ok(origin),
        path => Err(format!("has no path; write {origin}, and prefix = \"{path}\"")),
    }
}
