//! The protocol that Turnstile, hCaptcha and reCAPTCHA share.

use serde::Deserialize;

use super::{Answer, Attempt, MAX_REPLY_BYTES, Solved, refusal};
use crate::lookups::Unavailable;
use crate::lookups::reply::Reply;

const NOT_THE_VISITORS: [&str; 5] = [
    "missing-input-secret",
    "invalid-input-secret",
    "bad-request",
    "invalid-remoteip",
    "internal-error",
];

#[derive(Deserialize)]
pub(super) struct Verified {
    success: bool,
    #[serde(rename = "error-codes")]
    codes: Option<Vec<String>>,
    pub(super) hostname: Option<String>,
    action: Option<String>,
    pub(super) score: Option<f64>,
}

pub(super) async fn post(
    attempt: &Attempt<'_>,
    path: &str,
    extra: Option<(&str, &str)>,
) -> Result<Verified, Unavailable> {
    let Attempt { captcha, response, ip } = attempt;
    let ip = ip.map(|ip| ip.to_string());
    let mut pairs = vec![("secret", captcha.secret.expose()), ("response", response)];
    pairs.extend(ip.as_deref().map(|ip| ("remoteip", ip)));
    pairs.extend(extra);
    Reply::to(|client| client.post(captcha.url(path)).form(&pairs), MAX_REPLY_BYTES).await?.json()
}

impl Verified {
    pub(super) fn codes(&self) -> &[String] {
        self.codes.as_deref().unwrap_or_default()
    }

    pub(super) fn answer(self) -> Result<Answer, Unavailable> {
        if !self.success {
            return refusal(self.codes(), &NOT_THE_VISITORS);
        }
        let Self { hostname, action, score, .. } = self;
        Ok(Answer::Solved(Solved { hostname, action, score }))
    }
}
