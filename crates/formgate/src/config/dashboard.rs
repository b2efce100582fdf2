//! `[dashboard]`

use std::net::SocketAddr;

use formgate_core::internal::Quota;
use jiff::tz::TimeZone;

use super::reader::Section;
use super::{Config, Server};
use crate::clock::MINUTE;
use crate::limits::{KeyPart, Limit};

#[derive(Debug)]
pub(crate) struct Dashboard {
    /// If set, `/admin` answers here and nowhere else.
    pub(crate) listen: Option<SocketAddr>,
    pub(crate) time_zone: TimeZone,
    pub(crate) failed_logins: Limit,
    pub(crate) writes: [Limit; 2],
}

impl Dashboard {
    pub(super) fn read(section: &Section<'_>) -> Self {
        let limit = |owner, key, max, minutes: u64| {
            Limit::new(owner, vec![key], Quota::new(max, minutes * MINUTE))
        };
        Self {
            listen: section.parse("listen", Server::parse_listen),
            time_zone: (section.parse("time_zone", parse_time_zone))
                .unwrap_or_else(|| TimeZone::try_system().unwrap_or(TimeZone::UTC)),
            failed_logins: limit("dashboard logins", KeyPart::Ip, 5, 15),
            writes: [
                limit("dashboard writes", KeyPart::User, 30, 5),
                limit("dashboard writes", KeyPart::Ip, 50, 5),
            ],
        }
    }
}

fn parse_time_zone(name: &str) -> Result<TimeZone, String> {
    TimeZone::get(name).map_err(|_| {
        format!("`{name}` is not in this system's time zone database (tzdata); write it like Europe/Berlin")
    })
}

impl Config {
    /// The dashboard's address in a browser, given the one that serves it.
    pub(crate) fn dashboard_url(&self, served_on: SocketAddr) -> String {
        let public = self.server.public_url.clone().filter(|_| self.dashboard.listen.is_none());
        format!("{}{}/admin", public.unwrap_or_else(|| local_url(served_on)), self.server.prefix)
    }
}

pub(crate) fn local_url(address: SocketAddr) -> String {
    match address.ip().is_unspecified() {
        true => format!("http://localhost:{}", address.port()),
        false => format!("http://{address}"),
    }
}
