//! The client for every outgoing HTTP request.

use std::error::Error as _;
use std::sync::OnceLock;

/// Follows no redirect and ignores proxy variables: it talks only to hosts that the config names.
/// It is built on first use, since loading the system's certificates costs memory.
pub(crate) fn web_client() -> anyhow::Result<reqwest::Client> {
    static CLIENT: OnceLock<reqwest::Client> = OnceLock::new();
    if let Some(client) = CLIENT.get() {
        return Ok(client.clone());
    }
    let client = client_builder().build()?;
    Ok(CLIENT.get_or_init(|| client).clone())
}

pub(crate) fn client_builder() -> reqwest::ClientBuilder {
    use_ring();
    reqwest::Client::builder()
        .user_agent(concat!("formgate/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
}

/// Chooses the cryptography for TLS, unless the program that we are part of already has.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds much faster")]
pub(crate) fn use_ring() {
    let _ = rustls::crypto::ring::default_provider().install_default();
}

/// The cause of a failed request, without the URL, which may be a secret.
pub(crate) fn cause_of(error: reqwest::Error) -> String {
    let error = error.without_url();
    let deepest = std::iter::successors(error.source(), |&cause| cause.source()).last();
    deepest.map_or_else(|| error.to_string(), |cause| format!("{error}: {cause}"))
}
