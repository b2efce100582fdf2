//! hCaptcha.

use super::{Answer, Attempt, siteverify};
use crate::lookups::Unavailable;

pub(super) async fn verify(attempt: &Attempt<'_>) -> Result<Answer, Unavailable> {
    let sitekey = attempt.captcha.sitekey.as_deref().map(|key| ("sitekey", key));
    let mut verified = siteverify::post(attempt, "/siteverify", sitekey).await?;
    // Only reCAPTCHA's score is compared with `min_score`.
    verified.score = None;
    verified.hostname.take_if(|name| name == "not-provided");
    verified.answer()
}
