//! Answers that are remembered for a while, so that a service is not asked the same twice.

use std::sync::Arc;

use hashlink::LruCache;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::clock::{self, Millis};
use crate::counters::Redis;
use crate::secret::{Secret, hmac_sha256};

/// Together they bound the memory. The entry that was unused for longest goes first.
const MAX_ENTRIES: usize = 20_000;
const MAX_VALUE_BYTES: usize = 1 << 10;

/// A keyed hash, so that the cache does not tell who was asked about.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key([u8; 32]);

struct Entry {
    json: Box<[u8]>,
    until: Millis,
}

pub(super) struct Cache {
    hash_key: [u8; 32],
    entries: Mutex<LruCache<Key, Entry>>,
    /// Asked for what this node lacks.
    pub(super) shared: Option<Arc<Redis>>,
}

impl Cache {
    pub(super) fn new(secret: &Secret) -> Self {
        let entries = Mutex::new(LruCache::new(MAX_ENTRIES));
        Self { hash_key: secret.derive("look-up cache"), entries, shared: None }
    }

    pub(super) fn key(&self, service: &str, subject: &str) -> Key {
        Key(hmac_sha256(&self.hash_key, [service, subject].join("\0").as_bytes()))
    }

    pub(super) async fn get<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        let now = clock::now();
        if let Some(entry) = self.entries.lock().get(&key).filter(|entry| entry.until > now) {
            return serde_json::from_slice(&entry.json).ok();
        }
        let shared = Box::pin(self.shared.as_ref()?.cached(&key.0)).await?;
        let (until, json) = shared.split_first_chunk()?;
        let until = Some(Millis::from_le_bytes(*until)).filter(|&until| until > now)?;
        self.entries.lock().insert(key, Entry { json: json.into(), until });
        serde_json::from_slice(json).ok()
    }

    /// A value that is too large, or holds for no time, is not kept.
    pub(super) async fn put<T: Serialize>(&self, key: Key, value: &T, keep_for: Millis) {
        let json = serde_json::to_vec(value).ok().filter(|json| json.len() <= MAX_VALUE_BYTES);
        if let Some(json) = json.filter(|_| keep_for > 0) {
            let until = clock::now().saturating_add(keep_for);
            if let Some(redis) = &self.shared {
                let value = [&until.to_le_bytes()[..], &json].concat();
                Box::pin(redis.cache(&key.0, value, keep_for)).await;
            }
            self.entries.lock().insert(key, Entry { json: json.into(), until });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::HOUR;

    #[tokio::test]
    async fn values_are_kept_apart_for_their_time_and_within_bounds() {
        let cache = Cache::new(&Secret::new("secret"));
        let [kept, expired, large] = ["a", "b", "c"].map(|subject| cache.key("one", subject));
        cache.put(kept, &"yes", HOUR).await;
        cache.put(expired, &"yes", 0).await;
        cache.put(large, &"y".repeat(MAX_VALUE_BYTES), HOUR).await;
        assert_eq!(cache.get::<String>(kept).await.as_deref(), Some("yes"));
        for missing in [expired, large, cache.key("other", "a")] {
            assert_eq!(cache.get::<String>(missing).await, None);
        }

        for number in 0..MAX_ENTRIES {
            cache.put(cache.key("flood", &number.to_string()), &number, HOUR).await;
        }
        assert_eq!(cache.entries.lock().len(), MAX_ENTRIES);
        assert_eq!(cache.get::<String>(kept).await, None);
    }
}
