//! Google reCAPTCHA v3.

use super::{Answer, Attempt, siteverify};
use crate::lookups::Unavailable;

pub(super) async fn verify(attempt: &Attempt<'_>) -> Result<Answer, Unavailable> {
    let verified = siteverify::post(attempt, "/recaptcha/api/siteverify", None).await?;
    // Past the free quota every response is a success with a score of 0.9.
    if verified.codes().iter().any(|code| code.to_ascii_lowercase().contains("quota")) {
        return Err(Unavailable("over the free quota".into()));
    }
    verified.answer()
}
