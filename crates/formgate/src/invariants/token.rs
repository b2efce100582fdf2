//! Tokens and sealed values.

use std::num::NonZeroU32;
use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use ring::pbkdf2;
use serde_json::json;

use crate::secret::{Secret, from_hex, hex};
use crate::token::{Signer, Terms};

static SIGNER: LazyLock<Signer> = LazyLock::new(|| Signer::new(&Secret::new("ours"), &[]));

/// A solved token as JSON. With so little work, the counter is zero.
static SOLVED: LazyLock<String> = LazyLock::new(|| {
    let terms = Terms { form: "contact".into(), host: "example.org".into(), started: 1_000 };
    let challenge = json!(SIGNER.challenge(terms, 9_000, 1));
    let parameters = &challenge["parameters"];
    let bytes = |name: &str| parameters[name].as_str().and_then(from_hex).expect("it is hex");
    let cost = parameters["cost"].as_u64().and_then(|cost| NonZeroU32::new(cost as u32));
    let (password, mut key) = ([bytes("nonce"), vec![0; 4]].concat(), [0; 32]);
    let cost = cost.expect("there is a cost");
    pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, cost, &bytes("salt"), &password, &mut key);
    json!({"challenge": challenge, "solution": {"derivedKey": hex(&key)}}).to_string()
});

/// Nothing that we did not sign passes, and no edit makes a good token say anything else.
///
/// As an edit, two bytes give the place and one the length that the rest replaces.
pub fn token(data: &[u8]) {
    let verify = |json: &[u8]| SIGNER.verify(&BASE64_STANDARD.encode(json));
    let text = String::from_utf8_lossy(data);
    assert!(SIGNER.verify(&text).is_err() && verify(data).is_err());

    let sealed = SIGNER.seal("confirm", &text);
    assert_eq!(SIGNER.unseal("confirm", &sealed), Some(&*text));
    assert_eq!(SIGNER.unseal("other", &sealed), None);
    assert_eq!(SIGNER.unseal("confirm", &text), None);

    let [high, low, length, replacement @ ..] = data else { return };
    let solved = SOLVED.as_bytes();
    let genuine = verify(solved).expect("the token is good");
    let (before, rest) =
        solved.split_at(usize::from(u16::from_be_bytes([*high, *low])) % solved.len());
    let after = rest.get(usize::from(length % 8)..).unwrap_or_default();
    if let Ok(edited) = verify(&[before, replacement, after].concat()) {
        assert_eq!(format!("{edited:?}"), format!("{genuine:?}"));
    }
}
