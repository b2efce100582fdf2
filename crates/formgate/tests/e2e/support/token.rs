//! Solves tokens as a widget does.

use base64::prelude::{BASE64_STANDARD, Engine as _};
use ring::pbkdf2;
use serde_json::{Value, json};

use super::{Server, with};

impl Server {
    /// A solved token for a form, whose `work` the test has set low.
    pub(crate) async fn token(&self, form: &str) -> String {
        encode(&solve(&self.get(&format!("/f/{form}/token")).await.json()))
    }

    /// `fields` with a token for `contact`, ten seconds after it was issued.
    pub(crate) async fn filled_in(&self, fields: Value) -> Value {
        let token = self.token("contact").await;
        self.advance(10);
        with(fields, "altcha", &token)
    }
}

/// The payload for a challenge, before it is encoded.
pub(crate) fn solve(challenge: &Value) -> Value {
    let parameters = &challenge["parameters"];
    let bytes = |name: &str| -> Vec<u8> {
        let text = parameters[name].as_str().unwrap();
        (0..text.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap())
            .collect()
    };
    let cost = (parameters["cost"].as_u64().unwrap() as u32).try_into().unwrap();
    let derive = |counter: u32| {
        let (mut key, password) =
            ([0; 32], [bytes("nonce"), counter.to_be_bytes().to_vec()].concat());
        pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, cost, &bytes("salt"), &password, &mut key);
        (counter, key)
    };
    let (counter, key) =
        (0..100_000).map(derive).find(|(_, key)| key.starts_with(&bytes("keyPrefix"))).unwrap();
    json!({
        "challenge": {"parameters": parameters, "signature": challenge["signature"]},
        "solution": {"counter": counter, "derivedKey": key.map(|byte| format!("{byte:02x}")).concat()},
    })
}

pub(crate) fn encode(payload: &Value) -> String {
    BASE64_STANDARD.encode(payload.to_string())
}
