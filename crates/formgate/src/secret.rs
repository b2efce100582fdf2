//! The server's secret, the keys derived from it, and random values.

use std::fmt::Write as _;
use std::io::{ErrorKind, Write as _};
use std::path::Path;
use std::{fmt, fs};

use anyhow::Context as _;
use ring::rand::{SecureRandom, SystemRandom};
use ring::{digest, hmac};

const FILE_NAME: &str = "secret";

/// A string that must not reach a log.
#[derive(Clone, PartialEq, Eq, serde::Deserialize)]
pub(crate) struct Secret(String);

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[secret]")
    }
}

impl Secret {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    pub(crate) fn generate() -> Self {
        Self(hex(&random_bytes::<32>()))
    }

    /// The secret that is kept in the data directory, made on first use.
    pub(crate) fn kept_in(data_dir: &Path) -> anyhow::Result<Self> {
        let path = data_dir.join(FILE_NAME);
        match fs::read_to_string(&path) {
            Ok(text) if !text.trim().is_empty() => return Ok(Self::new(text.trim())),
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(error).with_context(|| format!("cannot read {}", path.display()));
            }
            _ => {}
        }
        let secret = Self::generate();
        write_private(&path, &secret.0)?;
        Ok(secret)
    }

    pub(crate) fn is_kept_in(data_dir: &Path) -> std::io::Result<bool> {
        data_dir.join(FILE_NAME).try_exists()
    }

    /// Copies the secret that is kept in a data directory, and says whether there is one.
    pub(crate) fn copy_kept(data_dir: &Path, to: &Path) -> anyhow::Result<bool> {
        let is_kept = Self::is_kept_in(data_dir)?;
        if is_kept {
            write_private(&to.join(FILE_NAME), Self::kept_in(data_dir)?.expose())?;
        }
        Ok(is_kept)
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }

    /// Compares digests, so that the time taken says nothing about the secret.
    pub(crate) fn matches(&self, offered: &str) -> bool {
        sha256(self.0.as_bytes()) == sha256(offered.as_bytes())
    }

    /// A key for one purpose that tells nothing about those for others.
    pub(crate) fn derive(&self, purpose: &str) -> [u8; 32] {
        hmac_sha256(self.0.as_bytes(), purpose.as_bytes())
    }
}

/// Writes a file that only its owner can read.
pub(crate) fn write_private(path: &Path, text: &str) -> anyhow::Result<()> {
    let mut options = fs::OpenOptions::new();
    options.write(true).create(true).truncate(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let written = options.open(path).and_then(|mut file| {
        file.write_all(text.as_bytes())?;
        file.sync_all()
    });
    written.with_context(|| format!("cannot write {}", path.display()))
}

pub(crate) fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect("the system has a source of randomness");
    bytes
}

pub(crate) fn sha256(bytes: &[u8]) -> [u8; 32] {
    to_array(digest::digest(&digest::SHA256, bytes).as_ref())
}

pub(crate) fn hmac_sha256(key: &[u8], message: &[u8]) -> [u8; 32] {
    to_array(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message).as_ref())
}

fn to_array(digest: &[u8]) -> [u8; 32] {
    digest.try_into().expect("SHA-256 has 32 bytes")
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len() * 2);
    for byte in bytes {
        let _ = write!(text, "{byte:02x}");
    }
    text
}

pub(crate) fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let pairs = text.as_bytes().chunks(2);
    pairs.map(|pair| Some((digit(pair.first()?)? * 16 + digit(pair.get(1)?)?) as u8)).collect()
}
