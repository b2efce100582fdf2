//! Cloudflare Turnstile.

use super::{Answer, Attempt, siteverify};
use crate::lookups::Unavailable;
use crate::secret::{hex, random_bytes};

pub(super) async fn verify(attempt: &Attempt<'_>) -> Result<Answer, Unavailable> {
    // The key lets a retry use the response again. One derived from it would let anyone do so.
    let key = random_uuid();
    let post =
        || siteverify::post(attempt, "/turnstile/v0/siteverify", Some(("idempotency_key", &key)));
    let mut verified = post().await?;
    if verified.codes() == ["internal-error"] {
        verified = post().await?;
    }
    verified.answer()
}

fn random_uuid() -> String {
    let mut bytes = random_bytes::<16>();
    bytes[6] = bytes[6] & 0x0f | 0x40;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| hex(&bytes[part])).join("-")
}
