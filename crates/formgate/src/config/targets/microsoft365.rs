//! `microsoft365 = { … }` in an SMTP target: an app registration that may send as a mailbox.

use formgate_core::internal::Quota;
use url::Url;

use crate::clock::{DAY, MINUTE};
use crate::config::reader::Section;
use crate::config::values::{parse_base_url, parse_token};
use crate::secret::Secret;

const BASE_URL: &str = "https://login.microsoftonline.com";
const MAILS_A_MINUTE: u32 = 30;
const RECIPIENTS_A_DAY: usize = 10_000;

#[derive(Clone, Debug)]
pub(crate) struct Microsoft365 {
    pub(crate) token_url: Url,
    pub(crate) client_id: String,
    pub(crate) client_secret: Secret,
}

impl Microsoft365 {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let id = |key| section.required(key).and_then(|id| id.parse(parse_id));
        let (tenant, client_id) = (id("tenant_id"), id("client_id"));
        let client_secret = section.required("client_secret").and_then(|it| it.parse(parse_token));
        let base_url = section.parse("base_url", parse_base_url).unwrap_or(BASE_URL.into());
        Some(Self {
            token_url: format!("{base_url}/{}/oauth2/v2.0/token", tenant?).parse().ok()?,
            client_id: client_id?,
            client_secret: client_secret?,
        })
    }

    /// What a mailbox may send, if each mail has so many recipients.
    pub(super) fn sending_limits(recipients: usize) -> Vec<Quota> {
        let mails_a_day = (RECIPIENTS_A_DAY / recipients.max(1)).max(1);
        vec![Quota::new(MAILS_A_MINUTE, MINUTE), Quota::new(mails_a_day as u32, DAY)]
    }
}

/// A GUID, or a tenant's domain. The error leaves it out, in case a secret was pasted here.
fn parse_id(text: &str) -> Result<String, String> {
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
    };
    if !text.trim().split('.').all(is_label) {
        return Err("is no id; copy it from the overview of the app registration".into());
    }
    Ok(text.trim().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_daily_limit_counts_recipients() {
        assert_eq!(Microsoft365::sending_limits(3)[1], Quota::new(3_333, DAY));
    }
}
