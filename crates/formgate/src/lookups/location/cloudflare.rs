//! What Cloudflare says about a request in its headers.

use formgate_core::internal::Place;

use super::country_code;
use crate::config::{Form, LookupSettings};

const TOR: &str = "T1";

#[derive(Debug, Default)]
pub(crate) struct Edge {
    pub(crate) place: Place,
    pub(crate) ray_id: Option<String>,
    /// The bot score, where it is under the minimum.
    pub(crate) low_bot_score: Option<u8>,
}

impl Edge {
    /// Anyone can send these headers, so `header` must give only those of a trusted proxy.
    pub(crate) fn read<'a>(
        lookups: &LookupSettings,
        form: &Form,
        header: impl Fn(&str) -> Option<&'a str>,
    ) -> Self {
        let settings = lookups.cloudflare.as_ref().filter(|_| form.looks_up("cloudflare"));
        let Some(settings) = settings else { return Self::default() };
        let country = header("cf-ipcountry").filter(|_| settings.country);
        let is_ray_id = |id: &&str| {
            id.len() <= 40 && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        // 0 stands for a score that was not computed.
        let is_low = |score: &u8| (1..settings.min_bot_score.unwrap_or(0)).contains(score);
        Self {
            place: Place {
                country: country.and_then(country_code),
                anonymous: country == Some(TOR),
                ..Place::default()
            },
            ray_id: header("cf-ray").filter(is_ray_id).map(str::to_owned),
            low_bot_score: header("cf-bot-score").and_then(|s| s.parse().ok()).filter(is_low),
        }
    }
}
