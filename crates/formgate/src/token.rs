//! The token: a signed ALTCHA v2 challenge that carries the form and the start time.
//!
//! The server picks the counter and derives its key once. The browser has to count up to it, and
//! checking the solution is two HMACs. Nothing is stored until a token is spent.

use std::num::NonZeroU32;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use ring::{hmac, pbkdf2};
use serde::{Deserialize, Serialize};

use crate::clock::{Millis, SECOND};
use crate::secret::{Secret, from_hex, hex, random_bytes};

pub(crate) const FIELD: &str = "altcha";
const MAX_TOKEN_BYTES: usize = 2_048;
/// PBKDF2 iterations for one key. Issuing costs the server this once.
const COST: NonZeroU32 = NonZeroU32::new(1_000).unwrap();
const KEY_BYTES: usize = 32;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Challenge {
    parameters: Parameters,
    signature: String,
}

/// The signature is over this as JSON with sorted keys, so the fields stand in that order.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Parameters {
    algorithm: String,
    cost: u32,
    data: Terms,
    expires_at: u64,
    key_length: usize,
    key_prefix: String,
    key_signature: String,
    nonce: String,
    salt: String,
}

/// What a token vouches for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub(crate) form: String,
    /// Of the page that asked for it; empty if unknown.
    pub(crate) host: String,
    pub(crate) started: Millis,
}

#[derive(Deserialize)]
struct Payload {
    challenge: Challenge,
    solution: Solution,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Solution {
    derived_key: String,
}

/// A token that we signed and that was solved. It may have expired or been spent.
#[derive(Clone, Debug)]
pub(crate) struct Token {
    pub(crate) nonce: String,
    pub(crate) terms: Terms,
    pub(crate) expires: Millis,
}

impl Token {
    /// Unknown where the clock has been set back by more than the clocks of nodes can differ.
    pub(crate) fn time_taken(&self, now: Millis) -> Option<Millis> {
        (self.terms.started <= now + 5 * SECOND).then(|| now.saturating_sub(self.terms.started))
    }
}

/// Signs with the server's secret, and accepts what that or a previous one signed.
pub(crate) struct Signer {
    keys: Vec<hmac::Key>,
}

impl Signer {
    pub(crate) fn new(secret: &Secret, previous: &[Secret]) -> Self {
        let key = |secret: &Secret| hmac::Key::new(hmac::HMAC_SHA256, &secret.derive("tokens"));
        Self { keys: [secret].into_iter().chain(previous).map(key).collect() }
    }

    /// A challenge that takes `work` derivations on average, and between half and 1.5 times that.
    pub(crate) fn challenge(&self, terms: Terms, expires: Millis, work: u32) -> Challenge {
        let (nonce, salt) = (random_bytes::<16>(), random_bytes::<16>());
        let counter = work / 2 + u32::from_be_bytes(random_bytes()) % work.max(1);
        let mut key = [0; KEY_BYTES];
        let password = [&nonce[..], &counter.to_be_bytes()].concat();
        pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, COST, &salt, &password, &mut key);
        let parameters = Parameters {
            algorithm: "PBKDF2/SHA-256".into(),
            cost: COST.get(),
            data: terms,
            expires_at: expires.div_ceil(SECOND),
            key_length: KEY_BYTES,
            key_prefix: hex(&key[..KEY_BYTES / 2]),
            key_signature: self.sign("solution", &key),
            nonce: hex(&nonce),
            salt: hex(&salt),
        };
        Challenge { signature: self.sign("challenge", &parameters.canonical()), parameters }
    }

    /// Reads what a widget posts, or says in a word what is wrong with it.
    pub(crate) fn verify(&self, text: &str) -> Result<Token, &'static str> {
        if text.len() > MAX_TOKEN_BYTES {
            return Err("oversized");
        }
        // A client that does not encode the field turns its plus signs into spaces.
        let json =
            BASE64_STANDARD.decode(text.trim().replace(' ', "+")).map_err(|_| "malformed")?;
        let Payload { challenge: Challenge { parameters, signature }, solution } =
            serde_json::from_slice(&json).map_err(|_| "malformed")?;
        if !self.has_signed("challenge", &parameters.canonical(), &signature) {
            return Err("forged");
        }
        let key = from_hex(&solution.derived_key).unwrap_or_default();
        if !self.has_signed("solution", &key, &parameters.key_signature) {
            return Err("unsolved");
        }
        Ok(Token {
            nonce: parameters.nonce,
            terms: parameters.data,
            expires: parameters.expires_at * SECOND,
        })
    }

    /// `value` with a signature that holds only for this purpose.
    pub(crate) fn seal(&self, purpose: &str, value: &str) -> String {
        format!("{value}.{}", self.sign(purpose, value.as_bytes()))
    }

    /// The value inside what [`Self::seal`] gave.
    pub(crate) fn unseal<'a>(&self, purpose: &str, sealed: &'a str) -> Option<&'a str> {
        let (value, signature) = sealed.rsplit_once('.')?;
        self.has_signed(purpose, value.as_bytes(), signature).then_some(value)
    }

    fn sign(&self, purpose: &str, message: &[u8]) -> String {
        hex(hmac::sign(&self.keys[0], &with_purpose(purpose, message)).as_ref())
    }

    fn has_signed(&self, purpose: &str, message: &[u8], signature: &str) -> bool {
        let (message, signature) =
            (with_purpose(purpose, message), from_hex(signature).unwrap_or_default());
        self.keys.iter().any(|key| hmac::verify(key, &message, &signature).is_ok())
    }
}

fn with_purpose(purpose: &str, message: &[u8]) -> Vec<u8> {
    [purpose.as_bytes(), &[0], message].concat()
}

impl Parameters {
    fn canonical(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("parameters are strings and numbers")
    }
}
