//! Where an address is and who runs its network. Each source fills what those before it left
//! open: Cloudflare's headers, MMDB files, IPinfo.

mod cloudflare;
mod ipinfo;
mod mmdb;

use std::net::IpAddr;

use formgate_core::internal::Place;

pub(crate) use self::cloudflare::Edge;
pub(super) use self::mmdb::Databases;
use super::{Lookups, Note, plain_line};
use crate::config::LookupSettings;

const MAX_NAME_CHARS: usize = 100;

impl Lookups {
    /// What the MMDB files say.
    pub(crate) fn locate_locally(&self, ip: IpAddr) -> Place {
        self.databases.locate(ip.to_canonical())
    }

    /// What the files and IPinfo know, with a note if IPinfo was asked in vain.
    pub(crate) async fn locate(
        &self,
        settings: &LookupSettings,
        ip: IpAddr,
    ) -> (Place, Option<Note>) {
        let mut place = self.locate_locally(ip);
        let Some(service) = &settings.ipinfo else { return (place, None) };
        match ipinfo::locate(&self.round(settings, settings.timeout), service, ip).await {
            Ok(answer) => place.fill_from(answer),
            Err(cause) => return (place, Some(Note::unavailable(ipinfo::NAME, &cause))),
        }
        (place, None)
    }
}

/// Sources write `XX` or `ZZ` for an unknown country, and `EU` or `AP` for a whole continent.
fn country_code(text: &str) -> Option<String> {
    let code = text.to_ascii_uppercase();
    let is_code = code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_uppercase());
    (is_code && !["XX", "ZZ", "EU", "AP"].contains(&code.as_str())).then_some(code)
}

/// Reads `AS15169`.
fn as_number(text: &str) -> Option<u32> {
    text.strip_prefix("AS")?.parse().ok()
}

/// Networks choose their own names, and these end up in mails and logs.
fn name(text: &str) -> Option<String> {
    Some(plain_line(text, MAX_NAME_CHARS)).filter(|name| !name.is_empty())
}
