//! Friendly Captcha v2.

use serde::Deserialize;
use serde_json::Value;
use url::Url;

use super::{Answer, Attempt, MAX_REPLY_BYTES, Solved, refusal};
use crate::lookups::Unavailable;
use crate::lookups::reply::Reply;

const NOT_THE_VISITORS: [&str; 4] =
    ["auth_required", "auth_invalid", "sitekey_invalid", "bad_request"];

#[derive(Deserialize)]
struct Verified {
    success: bool,
    #[serde(default)]
    data: Value,
    #[serde(default)]
    error: Value,
}

pub(super) async fn verify(attempt: &Attempt<'_>) -> Result<Answer, Unavailable> {
    let captcha = attempt.captcha;
    let mut pairs = vec![("response", attempt.response)];
    pairs.extend(captcha.sitekey.as_deref().map(|key| ("sitekey", key)));
    let request = |client: &reqwest::Client| {
        let post = client.post(captcha.url("/api/v2/captcha/siteverify"));
        post.header("x-api-key", captcha.secret.expose()).form(&pairs)
    };
    let Verified { success, data, error } = Reply::to(request, MAX_REPLY_BYTES).await?.json()?;
    if !success {
        let code = error["error_code"].as_str().map(str::to_owned);
        return refusal(code.as_slice(), &NOT_THE_VISITORS);
    }
    let host_of = |origin: &str| Some(Url::parse(origin).ok()?.host_str()?.to_owned());
    let origin = data["challenge"]["origin"].as_str();
    let hostname = origin.map(|origin| host_of(origin).unwrap_or_else(|| origin.to_owned()));
    Ok(Answer::Solved(Solved { hostname, ..Solved::default() }))
}
