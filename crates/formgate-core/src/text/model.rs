//! The text model: one weight a bucket, read straight from the bytes of its file.

use std::fmt;
use std::sync::Arc;

use super::features::{BUCKETS, Features};

/// The number changes whenever the features do, since weights mean nothing under others.
const HEADER: &[u8] = b"formgate model 2\n";
/// A weight is a little-endian `i16`, in steps of one over this.
const STEPS: f32 = 1024.0;

static BUILT_IN: &[u8] = include_bytes!("../../model/text.model");

/// A linear model of spam. The default is the built-in one.
#[derive(Clone, Default)]
pub struct Model {
    own: Option<Arc<[u8]>>,
}

impl Model {
    /// Reads a file that `formgate train` wrote. The error says what is wrong with it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, &'static str> {
        if !bytes.starts_with(HEADER) {
            return Err("it is not a model for this version; write one with `formgate train`");
        }
        if bytes.len() != HEADER.len() + 2 * BUCKETS {
            return Err("it is damaged: its length is wrong");
        }
        Ok(Self { own: Some(bytes.into()) })
    }

    /// Whether a file is a model, of this version or another.
    pub fn is_model(bytes: &[u8]) -> bool {
        bytes.starts_with(b"formgate model ")
    }

    pub(super) fn from_weights(weights: &[f32]) -> Self {
        let steps = weights.iter().flat_map(|w| ((w * STEPS).round() as i16).to_le_bytes());
        Self { own: Some(HEADER.iter().copied().chain(steps).collect()) }
    }

    /// The model's file.
    pub fn as_bytes(&self) -> &[u8] {
        self.own.as_deref().unwrap_or(BUILT_IN)
    }

    pub(crate) fn weight(&self, bucket: usize) -> f32 {
        let (bytes, at) = (self.as_bytes(), HEADER.len() + 2 * bucket);
        f32::from(i16::from_le_bytes([bytes[at], bytes[at + 1]])) / STEPS
    }

    /// About 1 or more for typical spam, and -1 or less for typical ham.
    pub(crate) fn margin(&self, features: &Features) -> f32 {
        features.dot(|bucket| self.weight(bucket))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.own.is_some() { "Model(own)" } else { "Model(built-in)" })
    }
}
