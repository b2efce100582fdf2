//! `kind = "vapi"`

use formgate_core::internal::Quota;

use crate::clock::DAY;
use crate::config::limits::read_quota;
use crate::config::reader::Section;
use crate::config::rules::parse_region;
use crate::config::values::{parse_base_url, parse_positive_span, parse_token};
use crate::secret::Secret;

#[derive(Clone, Debug)]
pub(crate) struct Vapi {
    pub(crate) base_url: String,
    pub(crate) api_key: Secret,
    pub(crate) assistant_id: String,
    pub(crate) phone_number_id: String,
    /// The only countries that are dialled.
    pub(crate) regions: Vec<String>,
    pub(crate) per_number: Quota,
    pub(crate) per_day: Quota,
    pub(crate) max_seconds: Option<u64>,
}

impl Vapi {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let api_key = section.required("api_key").and_then(|key| key.parse(parse_token));
        let [assistant_id, phone_number_id] = ["assistant_id", "phone_number_id"]
            .map(|key| section.required(key).and_then(|id| id.parse(parse_id)));
        if section.elements("regions").is_empty() {
            section.problem("regions", "name the countries that may be dialled, such as [\"DE\"]");
        }
        if section.get("alerts") == Some(true) {
            section.problem("alerts", "a call target cannot take alerts");
        }
        let regions = section.list("regions", parse_region);
        let base_url = section.parse("base_url", parse_base_url);
        let per_number = section.item("per_number").and_then(|cap| read_quota(&cap.section()));
        let per_day = Quota::new(section.count("per_day").unwrap_or(100), DAY);
        let max_seconds = section.parse("max_duration", parse_duration);
        Some(Self {
            base_url: base_url.unwrap_or("https://api.vapi.ai".into()),
            api_key: api_key?,
            assistant_id: assistant_id?,
            phone_number_id: phone_number_id?,
            regions,
            per_number: per_number.unwrap_or(Quota::new(3, DAY)),
            per_day,
            max_seconds,
        })
    }
}

fn parse_id(text: &str) -> Result<String, String> {
    if text.is_empty() || !text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
        return Err("must be the id that Vapi's dashboard shows, not a name or a number".into());
    }
    Ok(text.to_owned())
}

fn parse_duration(text: &str) -> Result<u64, String> {
    let seconds = parse_positive_span(text)? / 1_000;
    (10..=43_200).contains(&seconds).then_some(seconds).ok_or("must be from 10s to 12h".into())
}
