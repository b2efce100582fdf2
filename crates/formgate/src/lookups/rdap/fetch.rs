//! Fetches JSON from servers that strangers can name, by a redirect or in a bootstrap file.

use reqwest::header::{ACCEPT, LOCATION, RETRY_AFTER};
use reqwest::{Client, Response};
use serde::de::DeserializeOwned;
use url::Url;

use super::NoAnswer;
use super::public::{may_be_public, public_client};
use crate::clock::SECOND;
use crate::config::Rdap;
use crate::lookups::Unavailable;
use crate::lookups::reply::Reply;
use crate::web_client::{cause_of, web_client};

const MAX_REDIRECTS: usize = 5;
const MAX_BYTES: usize = 1 << 20;

/// `None` if the server has nothing at `url`.
pub(super) async fn get<T: DeserializeOwned>(
    settings: &Rdap,
    mut url: Url,
) -> Result<Option<T>, NoAnswer> {
    for _ in 0..=MAX_REDIRECTS {
        let request = client_for(settings, &url)?.get(url.clone());
        let sent = request.header(ACCEPT, "application/rdap+json, application/json").send().await;
        let response = sent.map_err(|error| NoAnswer::because(cause_of(error)))?;
        match response.status().as_u16() {
            200 => {
                let json = Reply::read(response, MAX_BYTES).await.and_then(|reply| reply.json());
                return json.map(Some).map_err(|Unavailable(cause)| NoAnswer::because(cause));
            }
            404 => return Ok(None),
            301..=303 | 307 | 308 => {
                let next = header(&response, LOCATION.as_str()).and_then(|to| url.join(to).ok());
                url = next.ok_or_else(|| NoAnswer::because("a redirect names no URL"))?;
            }
            status => {
                let seconds = header(&response, RETRY_AFTER.as_str()).and_then(|s| s.parse().ok());
                let wait = SECOND.saturating_mul(seconds.unwrap_or(0));
                return Err(NoAnswer { wait, ..NoAnswer::because(format!("status {status}")) });
            }
        }
    }
    Err(NoAnswer::because(format!("more than {MAX_REDIRECTS} redirects")))
}

fn header<'a>(response: &'a Response, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok()
}

/// Only what lies under a URL from the config may be plain HTTP, or on a private network.
fn client_for(settings: &Rdap, url: &Url) -> Result<Client, NoAnswer> {
    let mut configured = settings.base_url.iter().chain(&settings.bootstrap_url);
    if configured.any(|base| base.origin() == url.origin() && url.path().starts_with(base.path())) {
        web_client().map_err(NoAnswer::because)
    } else if may_be_public(url) {
        public_client().map_err(NoAnswer::because)
    } else {
        Err(NoAnswer::because("was sent to a URL that is not https on a public host"))
    }
}
