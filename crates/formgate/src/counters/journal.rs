//! Changes to the windows, as bytes. Appending one costs a request next to nothing, where a row
//! for each key would cost it a database write.
//!
//! A change is its kind (1 byte), the key (8), a time (8) and for a hit its quota (4 + 8 + 8),
//! all little-endian.

use formgate_core::internal::Quota;

use crate::clock::Millis;
use crate::store::JournalPage;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Change {
    Hit { at: Millis, quota: Quota },
    GiveBack { taken_at: Millis },
    Clear,
}

#[derive(Default)]
pub(super) struct Journal {
    pub(super) pages: Vec<JournalPage>,
}

impl Journal {
    pub(super) fn append(&mut self, key: u64, lifetime: Millis, change: Change) {
        let position = self.pages.iter().position(|page| page.lifetime == lifetime);
        let position = position.unwrap_or_else(|| {
            self.pages.push(JournalPage { lifetime, changes: Vec::new() });
            self.pages.len() - 1
        });
        let bytes = &mut self.pages[position].changes;
        let (kind, time) = match change {
            Change::Hit { at, .. } => (0, at),
            Change::GiveBack { taken_at } => (1, taken_at),
            Change::Clear => (2, 0),
        };
        bytes.push(kind);
        bytes.extend(key.to_le_bytes());
        bytes.extend(time.to_le_bytes());
        if let Change::Hit { quota, .. } = change {
            bytes.extend(quota.max.to_le_bytes());
            bytes.extend(quota.per.to_le_bytes());
            bytes.extend(quota.cool_down.to_le_bytes());
        }
    }
}

/// The changes of a page, each with its key.
pub(super) fn changes(mut bytes: &[u8]) -> impl Iterator<Item = (u64, Change)> {
    fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    let number = |bytes: &mut &[u8]| take(bytes).map(u64::from_le_bytes);
    std::iter::from_fn(move || {
        let bytes = &mut bytes;
        let ([kind], key, time) = (take(bytes)?, number(bytes)?, number(bytes)?);
        let change = match kind {
            0 => {
                let max = u32::from_le_bytes(take(bytes)?);
                Change::Hit {
                    at: time,
                    quota: Quota { max, per: number(bytes)?, cool_down: number(bytes)? },
                }
            }
            1 => Change::GiveBack { taken_at: time },
            _ => Change::Clear,
        };
        Some((key, change))
    })
}
