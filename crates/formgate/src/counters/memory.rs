//! The windows of one node, within a fixed amount of memory.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use formgate_core::internal::{Usage, Window};

use super::journal::{Change, Journal, changes};
use super::{Claim, Counted, Mode};
use crate::clock::Millis;
use crate::store::JournalPage;

/// Many small tables, so that growing or thinning one holds up no request for long.
const SHARDS: usize = 64;
/// A table can be under half full just after it has grown.
const ENTRY_BYTES: usize = size_of::<(u64, Entry)>() * 7 / 3;

#[derive(Default)]
struct Entry {
    window: Window,
    expires: Millis,
    /// How much of its quota the newest hit left used, in percent.
    fullness: u8,
}

#[derive(Default)]
struct Shard {
    entries: HashMap<u64, Entry, BuildHasherDefault<AlreadyHashed>>,
    heap_bytes: usize,
}

pub(super) struct Memory {
    shards: Vec<Shard>,
    max_bytes: usize,
    journal: Journal,
}

impl Memory {
    pub(super) fn new(max_bytes: usize) -> Self {
        let shards = (0..SHARDS).map(|_| Shard::default()).collect();
        Self { shards, max_bytes, journal: Journal::default() }
    }

    pub(super) fn max_bytes(&self) -> usize {
        self.max_bytes
    }

    pub(super) fn count(&mut self, claims: &[Claim], now: Millis) -> Counted {
        let mut usages: Vec<_> = claims.iter().map(|claim| self.usage(claim, now)).collect();
        let has_room =
            |(claim, usage): (&Claim, &Usage)| claim.mode == Mode::Look || usage.remaining > 0;
        let granted = claims.iter().zip(&usages).all(has_room);
        for (claim, usage) in claims.iter().zip(&mut usages) {
            if granted && claim.mode == Mode::Take {
                self.change(claim, Change::Hit { at: now, quota: claim.quota }, now);
                *usage = self.usage(claim, now);
            }
        }
        Counted { granted, usages, at: now }
    }

    /// Notes what Redis has granted this node. Where Redis has more room than is noted here,
    /// another node has given hits back.
    pub(super) fn follow(&mut self, claims: &[Claim], counted: &Counted) {
        let now = counted.at;
        for (claim, shared) in claims.iter().zip(&counted.usages) {
            let took = counted.took_from(claim);
            let room = shared.remaining.saturating_add(took.into());
            let surplus = room.saturating_sub(self.usage(claim, now).remaining);
            if surplus > 0 && room >= claim.quota.max {
                self.clear(claim);
            } else {
                (0..surplus).for_each(|_| self.give_back(claim, now));
            }
            if took {
                self.change(claim, Change::Hit { at: now, quota: claim.quota }, now);
            }
        }
    }

    pub(super) fn give_back(&mut self, claim: &Claim, taken_at: Millis) {
        self.change(claim, Change::GiveBack { taken_at }, taken_at);
    }

    pub(super) fn clear(&mut self, claim: &Claim) {
        self.change(claim, Change::Clear, 0);
    }

    pub(super) fn take_journal(&mut self) -> Vec<JournalPage> {
        std::mem::take(&mut self.journal.pages)
    }

    pub(super) fn replay(&mut self, page: &JournalPage, now: Millis) {
        changes(&page.changes).for_each(|(key, change)| self.apply(key, change, now));
    }

    pub(super) fn sweep(&mut self, now: Millis) {
        self.shards.iter_mut().for_each(|shard| shard.retain(|entry| entry.expires > now));
    }

    fn usage(&self, claim: &Claim, now: Millis) -> Usage {
        match self.shards[shard_of(claim.key)].entries.get(&claim.key) {
            Some(entry) => entry.window.usage(&claim.quota, now),
            None => claim.unused(),
        }
    }

    fn change(&mut self, claim: &Claim, change: Change, now: Millis) {
        self.journal.append(claim.key, claim.quota.lifetime(), change);
        self.apply(claim.key, change, now);
    }

    fn apply(&mut self, key: u64, change: Change, now: Millis) {
        let shard = &mut self.shards[shard_of(key)];
        match change {
            Change::Hit { at, quota } => {
                shard.make_room(self.max_bytes / SHARDS, key, now);
                let entry = shard.entries.entry(key).or_default();
                shard.heap_bytes -= entry.window.heap_bytes();
                entry.window.take(&quota, at);
                shard.heap_bytes += entry.window.heap_bytes();
                entry.expires = entry.expires.max(at + quota.lifetime());
                let used = u64::from(quota.max - entry.window.usage(&quota, at).remaining);
                entry.fullness = (used * 100 / u64::from(quota.max.max(1))) as u8;
            }
            Change::GiveBack { taken_at } => {
                if let Some(entry) = shard.entries.get_mut(&key) {
                    entry.window.give_back(taken_at);
                }
            }
            Change::Clear => {
                shard.heap_bytes -= shard.entries.remove(&key).map_or(0, |e| e.window.heap_bytes());
            }
        }
    }
}

impl Shard {
    fn bytes(&self) -> usize {
        self.entries.len() * ENTRY_BYTES + self.heap_bytes
    }

    /// When full, forgets a quarter: the expired, then the emptiest, then those nearest their end.
    /// So a flood of new keys pushes out its own kind, and the limited sender last.
    fn make_room(&mut self, max_bytes: usize, for_key: u64, now: Millis) {
        if self.bytes() + ENTRY_BYTES <= max_bytes {
            return;
        }
        let worth = |(&key, entry): (&u64, &Entry)| {
            (entry.expires > now, entry.fullness, entry.expires, key)
        };
        let mut by_worth: Vec<_> = self.entries.iter().map(worth).collect();
        by_worth.sort_unstable();
        for (.., key) in by_worth.into_iter().filter(|&(.., key)| key != for_key) {
            if self.bytes() <= max_bytes / 4 * 3 {
                break;
            }
            self.heap_bytes -= self.entries.remove(&key).map_or(0, |e| e.window.heap_bytes());
        }
    }

    fn retain(&mut self, keep: impl Fn(&Entry) -> bool) {
        self.entries.retain(|_, entry| keep(entry));
        self.entries.shrink_to(self.entries.len() * 2);
        self.heap_bytes = self.entries.values().map(|entry| entry.window.heap_bytes()).sum();
    }
}

/// Uses bits that the tables do not.
fn shard_of(key: u64) -> usize {
    (key >> 40) as usize % SHARDS
}

/// Keys are keyed hashes already.
#[derive(Default)]
struct AlreadyHashed(u64);

impl Hasher for AlreadyHashed {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |hash, &byte| hash.rotate_left(8) ^ u64::from(byte));
    }

    fn write_u64(&mut self, key: u64) {
        self.0 = key;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use formgate_core::internal::Quota;
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn take(number: u64, quota: Quota) -> Claim {
        Claim { key: number.wrapping_mul(0x9e37_79b9_7f4a_7c15), quota, mode: Mode::Take }
    }

    fn small_claim(number: u64) -> Claim {
        take(
            number,
            Quota { max: 1 + number as u32, per: 50 + 20 * number, cool_down: number % 2 * 120 },
        )
    }

    #[test]
    fn a_flood_of_keys_stays_in_bounds_and_frees_no_limited_sender() {
        let (mut memory, quota) = (Memory::new(256 << 10), Quota::new(3, 600_000));
        (0..3).for_each(|now| assert!(memory.count(&[take(0, quota)], now).granted));
        (1..50_000).for_each(|key| assert!(memory.count(&[take(key, quota)], key).granted));
        assert!(memory.shards.iter().map(Shard::bytes).sum::<usize>() <= 256 << 10);
        assert!(!memory.count(&[take(0, quota)], 50_000).granted);
    }

    #[test]
    fn sweeping_drops_only_what_has_expired() {
        let mut memory = Memory::new(1 << 20);
        memory.count(&[take(1, Quota::new(1, 100)), take(2, Quota::new(1, 101))], 0);
        memory.sweep(100);
        assert_eq!(memory.shards.iter().map(|shard| shard.entries.len()).sum::<usize>(), 1);
    }

    proptest! {
        #[test]
        fn a_request_takes_from_all_or_none(steps in vec((0..30u64, 0..2u64, 2..4u64), 1..100)) {
            let (mut memory, mut now) = (Memory::new(1 << 20), 0);
            for (pause, first, second) in steps {
                now += pause;
                let claims = [small_claim(first), small_claim(second)];
                let before = claims.map(|claim| memory.usage(&claim, now).remaining);
                let counted = memory.count(&claims, now);
                prop_assert_eq!(counted.granted, !before.contains(&0));
                let after = claims.map(|claim| memory.usage(&claim, now).remaining);
                prop_assert_eq!(after, before.map(|left| left - u32::from(counted.granted)));
            }
        }

        #[test]
        fn the_journal_rebuilds_the_same_state(steps in vec((0..30u64, 0..4u64, 0..10u8), 1..100)) {
            let (mut memory, mut now) = (Memory::new(1 << 20), 0);
            for (pause, key, action) in steps {
                now += pause;
                match action {
                    0 => memory.clear(&small_claim(key)),
                    1 => memory.give_back(&small_claim(key), now),
                    _ => drop(memory.count(&[small_claim(key)], now)),
                }
            }
            let mut rebuilt = Memory::new(1 << 20);
            memory.take_journal().iter().for_each(|page| rebuilt.replay(page, now));
            for claim in (0..4).map(small_claim) {
                prop_assert_eq!(rebuilt.usage(&claim, now), memory.usage(&claim, now));
            }
        }
    }
}
