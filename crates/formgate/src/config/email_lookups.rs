//! `[lookups.dns]` and `[lookups.email_validator]`

use std::net::{IpAddr, SocketAddr};

use url::Url;

use super::reader::Section;
use super::values::parse_http_url;

const DNS_PORT: u16 = 53;
const VALIDATOR_URL: &str = "https://rapid-email-verifier.fly.dev";

#[derive(Debug)]
pub(crate) struct Dns {
    /// The system's, if empty.
    pub(crate) servers: Vec<SocketAddr>,
}

impl Dns {
    pub(crate) const NAME: &str = "dns";

    pub(super) fn read(lookups: &Section<'_>) -> Option<Self> {
        let section = lookups.item(Self::NAME)?.section();
        Some(Self { servers: section.list("servers", parse_server) })
    }
}

fn parse_server(text: &str) -> Result<SocketAddr, String> {
    let without_port = |_| text.parse().map(|ip: IpAddr| SocketAddr::new(ip, DNS_PORT));
    (text.parse().or_else(without_port))
        .map_err(|_| format!("`{text}` is not an address like 192.0.2.53 or 127.0.0.1:5353"))
}

#[derive(Debug)]
pub(crate) struct EmailValidator {
    pub(crate) url: Url,
}

impl EmailValidator {
    pub(crate) const NAME: &str = "email_validator";

    pub(super) fn read(lookups: &Section<'_>) -> Option<Self> {
        let section = lookups.item(Self::NAME)?.section();
        let base_url = section.parse("base_url", parse_http_url);
        let mut url = base_url.or_else(|| VALIDATOR_URL.parse().ok())?;
        url.path_segments_mut().ok()?.pop_if_empty().extend(["api", "validate"]);
        Some(Self { url })
    }
}
