//! Values that are more than counts. They can name people, so Redis gets them encrypted.

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};

use super::{PREFIX, Redis};
use crate::clock::Millis;
use crate::secret::{Secret, hex, hmac_sha256, random_bytes};

pub(super) struct Sealer {
    cipher: LessSafeKey,
    name_key: [u8; 32],
}

impl Sealer {
    pub(super) fn new(secret: &Secret) -> Self {
        let key = UnboundKey::new(&CHACHA20_POLY1305, &secret.derive("shared values"));
        let cipher = LessSafeKey::new(key.expect("a derived key has the cipher's length"));
        Self { cipher, name_key: secret.derive("shared names") }
    }

    /// A name that does not tell what it stands for.
    pub(super) fn name(&self, plain: &[u8]) -> String {
        hex(&hmac_sha256(&self.name_key, plain)[..16])
    }

    /// It opens only under the same name.
    pub(super) fn seal(&self, name: &str, mut value: Vec<u8>) -> Vec<u8> {
        let nonce = random_bytes::<NONCE_LEN>();
        let (unique, name) = (Nonce::assume_unique_for_key(nonce), Aad::from(name));
        let sealed = self.cipher.seal_in_place_append_tag(unique, name, &mut value);
        sealed.expect("a value is far below the cipher's limit");
        [&nonce[..], &value].concat()
    }

    pub(super) fn open(&self, name: &str, sealed: &[u8]) -> Option<Vec<u8>> {
        let (nonce, value) = sealed.split_first_chunk::<NONCE_LEN>()?;
        let (nonce, mut value) = (Nonce::assume_unique_for_key(*nonce), value.to_vec());
        Some(self.cipher.open_in_place(nonce, Aad::from(name), &mut value).ok()?.to_vec())
    }
}

impl Redis {
    pub(crate) async fn cached(&self, key: &[u8]) -> Option<Vec<u8>> {
        let name = self.cache_name(key);
        let mut command = redis::cmd("GET");
        command.arg(&name);
        let sealed = self.call(|mut connection| async move { connection.query(&command).await });
        let sealed: Option<Vec<u8>> = sealed.await.ok()?;
        self.sealer.open(&name, &sealed?)
    }

    pub(crate) async fn cache(&self, key: &[u8], value: Vec<u8>, keep_for: Millis) {
        let name = self.cache_name(key);
        let mut command = redis::cmd("SET");
        command.arg(&name).arg(self.sealer.seal(&name, value)).arg("PX").arg(keep_for);
        let stored = self.call(|mut connection| async move { connection.query(&command).await });
        stored.await.unwrap_or(());
    }

    fn cache_name(&self, key: &[u8]) -> String {
        format!("{PREFIX}:cache:{}", self.sealer.name(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_opens_only_whole_under_its_name_and_secret() {
        let [sealer, other] = ["one", "other"].map(|secret| Sealer::new(&Secret::new(secret)));
        let sealed = sealer.seal("name", b"value".into());
        assert_eq!(sealer.open("name", &sealed), Some(b"value".into()));
        assert_eq!(sealer.open("another", &sealed), None);
        assert_eq!(other.open("name", &sealed), None);
        assert!((0..sealed.len()).all(|length| sealer.open("name", &sealed[..length]).is_none()));
    }
}
