//! An OAuth access token, fetched when it is needed and kept until shortly before it expires.

use serde_json::Value;
use tokio::sync::Mutex;
use url::Url;

use super::{Setback, setback_of};
use crate::clock::{self, DAY, MINUTE, Millis, SECOND};
use crate::secret::Secret;
use crate::web_client::{cause_of, web_client};

const MAX_REPLY_BYTES: usize = 64 << 10;
const MAX_REASON_CHARS: usize = 200;
/// Covers an attempt that is under way, and a clock that is a little off.
const RENEW_EARLY: Millis = 5 * MINUTE;
/// The parameters of a token request that prove who asks.
const CREDENTIALS: [&str; 2] = ["client_secret", "assertion"];

/// The parameters of a token request.
pub(super) type TokenForm = Vec<(&'static str, String)>;

pub(super) struct AccessToken {
    url: Url,
    form: Box<dyn Fn() -> Result<TokenForm, String> + Send + Sync>,
    /// With the time to renew it. Locked during a request, so that concurrent attempts share one.
    held: Mutex<Option<(Secret, Millis)>>,
}

impl AccessToken {
    /// `form` is called for each request, since a signed assertion expires too.
    pub(super) fn new(
        url: Url,
        form: impl Fn() -> Result<TokenForm, String> + Send + Sync + 'static,
    ) -> Self {
        Self { url, form: Box::new(form), held: Mutex::default() }
    }

    pub(super) async fn get(&self) -> Result<Secret, Setback> {
        let mut held = self.held.lock().await;
        let now = clock::now();
        if let Some((token, _)) = held.as_ref().filter(|(_, renew_at)| now < *renew_at) {
            return Ok(token.clone());
        }
        let (token, lifetime) = self.fetch().await?;
        *held = Some((token.clone(), now + lifetime - RENEW_EARLY.min(lifetime / 2)));
        Ok(token)
    }

    /// Drops a token that the service has refused, unless it has been replaced already.
    pub(super) async fn forget(&self, refused: &Secret) {
        self.held.lock().await.take_if(|(token, _)| token == refused);
    }

    async fn fetch(&self) -> Result<(Secret, Millis), Setback> {
        let failed = |cause: &str| Setback::passing(format!("no access token: {cause}"));
        let form = (self.form)().map_err(|cause| failed(&cause))?;
        let client = web_client().map_err(|error| failed(&format!("{error:#}")))?;
        let response = client.post(self.url.clone()).form(&form).send().await;
        let response = response.map_err(|error| failed(&cause_of(error)))?;
        let (status, setback) = (response.status(), setback_of(&response));
        let reply = json_of(response).await.map_err(|cause| failed(&cause))?;
        if !status.is_success() {
            let cause = format!("no access token: answered {status}{}", reason(&reply, &form));
            let wait = if let Setback::Passing { wait, .. } = setback { wait } else { 0 };
            return Err(Setback::Passing { cause, wait });
        }
        let fits_a_header = |token: &&str| token.bytes().all(|byte| byte.is_ascii_graphic());
        let token = reply["access_token"].as_str().filter(|token| !token.is_empty());
        let token = token.filter(fits_a_header).ok_or_else(|| failed("the reply holds none"))?;
        let seconds = &reply["expires_in"];
        let seconds = seconds.as_u64().or_else(|| seconds.as_str()?.parse().ok());
        Ok((Secret::new(token), seconds.unwrap_or(600).saturating_mul(SECOND).min(DAY)))
    }
}

/// Null if the body is not JSON.
async fn json_of(mut response: reqwest::Response) -> Result<Value, String> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(cause_of)? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_REPLY_BYTES {
            return Err(format!("the reply is over {MAX_REPLY_BYTES} bytes"));
        }
    }
    Ok(serde_json::from_slice(&body).unwrap_or_default())
}

/// The service's own words, which say what to mend, without any credential that they quote.
fn reason(reply: &Value, form: &TokenForm) -> String {
    let parts = ["error", "error_description"].iter().filter_map(|key| reply[key].as_str());
    let mut text: String = parts.map(|part| format!(": {part}")).collect();
    for (_, credential) in form.iter().filter(|(name, _)| CREDENTIALS.contains(name)) {
        text = text.replace(credential, "[secret]");
    }
    text.chars().take_while(|c| !c.is_control()).take(MAX_REASON_CHARS).collect()
}
