//! Where an address is, and what that says about a post. People travel and use VPNs, so all of it
//! weighs little.

use std::collections::HashMap;
use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::field::FieldKind;
use crate::findings::Findings;
use crate::policy::Rules;
use crate::signal::Signal;
use crate::submission::Submission;

/// Networks that rent out servers. Those that carry iCloud Private Relay are left out.
const HOSTING_NETWORKS: &[u32] = &[
    16509, 14618,  // Amazon
    396982, // Google Cloud
    8075,   // Microsoft
    31898,  // Oracle
    45102,  // Alibaba
    132203, // Tencent
    14061,  // DigitalOcean
    63949,  // Linode
    20473,  // Vultr
    24940,  // Hetzner
    16276,  // OVH
    12876,  // Scaleway
    51167,  // Contabo
    197540, // netcup
    60781,  // Leaseweb
    47583,  // Hostinger
    36352,  // ColoCrossing
    9009,   // M247
    60068, 212238, // Datacamp
];

static COUNTRIES_BY_ZONE: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let lines = include_str!("../lists/time-zones.txt").lines();
    lines.filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(' ')).collect()
});

/// What is known about an address. Any part may be missing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Place {
    /// ISO 3166-1 alpha-2, in upper case.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub country: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub city: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_zone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asn: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub operator: Option<String>,
    /// The source marks it as a hosting provider's.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub hosting: bool,
    /// The source marks it as a VPN, a public proxy or a Tor exit.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub anonymous: bool,
}

impl Place {
    pub fn is_unknown(&self) -> bool {
        *self == Self::default()
    }

    /// Fills the gaps from a further source. Where the two disagree on the country or the network,
    /// what belongs to it is not mixed.
    pub fn fill_from(&mut self, other: Self) {
        fn agree<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> bool {
            a.is_none() || b.is_none() || a == b
        }
        if agree(&self.country, &other.country) {
            self.country = self.country.take().or(other.country);
            self.city = self.city.take().or(other.city);
            self.time_zone = self.time_zone.take().or(other.time_zone);
        }
        if agree(&self.asn, &other.asn) {
            self.asn = self.asn.or(other.asn);
            self.operator = self.operator.take().or(other.operator);
        }
        self.hosting |= other.hosting;
        self.anonymous |= other.anonymous;
    }
}

/// As in `London, GB, AS20712 Andrews & Arnold`.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let network = match (self.asn, &self.operator) {
            (Some(asn), Some(operator)) => Some(format!("AS{asn} {operator}")),
            (asn, operator) => asn.map(|asn| format!("AS{asn}")).or_else(|| operator.clone()),
        };
        let parts = [&self.city, &self.country, &network].into_iter();
        f.write_str(&parts.filter_map(Option::as_deref).collect::<Vec<_>>().join(", "))
    }
}

/// Adds what a source knows about the sender's address, and the signals that are new with it.
pub fn note_place(rules: &Rules, submission: &Submission, learned: Place, found: &mut Findings) {
    if learned.is_unknown() {
        return;
    }
    let mut place = std::mem::take(&mut found.place);
    place.fill_from(learned);
    let is_hosting = place.hosting || place.asn.is_some_and(|asn| HOSTING_NETWORKS.contains(&asn));
    for (signal, holds) in
        [(Signal::LocationHosting, is_hosting), (Signal::LocationAnonymous, place.anonymous)]
    {
        if holds && !found.has(signal) {
            found.add(signal, &place.to_string());
        }
    }
    if let Some(country) = place.country.as_deref() {
        if let Some(phone) = found.sender.phone_facts.clone()
            && let Some(region) = phone.region.filter(|region| region != country)
        {
            let detail = format!("{region}, sent from {country}");
            found.add_once(Signal::LocationPhone, &phone.field, &detail);
        }
        for field in &submission.fields {
            let zone = field.value.trim();
            if is_foreign_zone(zone, country) && rules.kind_of(&field.name) == FieldKind::Timezone {
                let detail = format!("{zone}, sent from {country}");
                found.add_once(Signal::LocationTimezone, &field.name, &detail);
            }
        }
    }
    found.place = place;
}

/// A zone that belongs to no country, or that is newer than the list, is no evidence.
fn is_foreign_zone(zone: &str, country: &str) -> bool {
    COUNTRIES_BY_ZONE.get(zone).is_some_and(|own| own.split(' ').all(|own| own != country))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_are_known_by_their_former_names_too() {
        for (zone, country) in [("Europe/Berlin", "DE"), ("Asia/Calcutta", "IN"), ("UTC", "DE")] {
            assert!(!is_foreign_zone(zone, country), "{zone}");
        }
        assert!(is_foreign_zone("Asia/Calcutta", "DE"));
    }

    #[test]
    fn a_city_is_not_put_into_another_country() {
        let in_country = |code: &str| Place { country: Some(code.into()), ..Place::default() };
        let mut place = in_country("DE");
        place.fill_from(Place { city: Some("Wien".into()), asn: Some(1), ..in_country("AT") });
        assert_eq!(place.to_string(), "DE, AS1");
    }
}
