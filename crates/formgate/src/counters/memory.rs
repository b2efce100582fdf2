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
/// A table is under half full just after it has grown, and emptier still once it is thinned.
const ENTRY_BYTES: usize = size_of::<(u64, Entry)>() * 8 / 3;

#[derive(Default)]
struct Entry {
    window: Window,
    expires: Millis,
    /// How much of its quota the newest hit left used, in percent.
    fullness: u8,
}

type Shard = HashMap<u64, Entry, BuildHasherDefault<AlreadyHashed>>;

pub(super) struct Memory {
    shards: Vec<Shard>,
    bytes: usize,
    max_bytes: usize,
    journal: Journal,
}

impl Memory {
    pub(super) fn new(max_bytes: usize) -> Self {
        let shards = (0..SHARDS).map(|_| Shard::default()).collect();
        Self { shards, bytes: 0, max_bytes, journal: Journal::default() }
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
        for shard in &mut self.shards {
            shard.retain(|_, entry| entry.expires > now);
            shard.shrink_to(shard.len() * 2);
        }
        self.bytes = self.recount_bytes();
    }

    fn recount_bytes(&self) -> usize {
        self.shards.iter().flat_map(Shard::values).map(Entry::bytes).sum()
    }

    fn usage(&self, claim: &Claim, now: Millis) -> Usage {
        match self.shards[shard_of(claim.key)].get(&claim.key) {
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
                let entry = shard.entry(key).and_modify(|known| self.bytes -= known.bytes());
                let entry = entry.or_default();
                entry.window.take(&quota, at);
                self.bytes += entry.bytes();
                entry.expires = entry.expires.max(at + quota.lifetime());
                let used = u64::from(quota.max - entry.window.usage(&quota, at).remaining);
                entry.fullness = (used * 100 / u64::from(quota.max.max(1))) as u8;
                while self.bytes > self.max_bytes {
                    self.thin(now);
                }
            }
            Change::GiveBack { taken_at } => {
                if let Some(entry) = shard.get_mut(&key) {
                    entry.window.give_back(taken_at);
                }
            }
            Change::Clear => self.bytes -= shard.remove(&key).map_or(0, |entry| entry.bytes()),
        }
    }

    /// Forgets a quarter of the largest table: the expired, then the emptiest, then those nearest
    /// their end. So a flood of new keys pushes out its own kind, and the limited sender last.
    fn thin(&mut self, now: Millis) {
        let Some(shard) = self.shards.iter_mut().max_by_key(|shard| shard.len()) else { return };
        let worth = |(&key, entry): (&u64, &Entry)| {
            (entry.expires > now, entry.fullness, entry.expires, key)
        };
        let mut by_worth: Vec<_> = shard.iter().map(worth).collect();
        let last = by_worth.len() / 4;
        by_worth.select_nth_unstable(last);
        for (.., key) in &by_worth[..=last] {
            self.bytes -= shard.remove(key).map_or(0, |entry| entry.bytes());
        }
        // Removals leave marks, which in time make a table double though it holds no more.
        shard.shrink_to(by_worth.len());
    }
}

impl Entry {
    fn bytes(&self) -> usize {
        ENTRY_BYTES + self.window.heap_bytes()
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
        assert!(memory.recount_bytes() <= 256 << 10);
        assert!(!memory.count(&[take(0, quota)], 50_000).granted);
    }

    #[test]
    fn tables_do_not_outgrow_the_cap_in_a_long_flood() {
        let (mut memory, mut random) = (Memory::new(8 << 20), fastrand::Rng::with_seed(1));
        for now in 0..1_500_000 {
            let hit = Change::Hit { at: now, quota: Quota::new(3, 86_400_000) };
            memory.apply(random.u64(..), hit, now);
        }
        let slots: usize = memory.shards.iter().map(|s| s.capacity().next_power_of_two()).sum();
        assert!(slots * size_of::<(u64, Entry)>() <= 8 << 20, "{slots} slots");
    }

    #[test]
    fn a_flood_of_one_text_frees_no_limited_sender() {
        let (mut memory, quota) = (Memory::new(256 << 10), Quota::new(1, 600_000));
        (1..500).for_each(|key| assert!(memory.count(&[take(key, quota)], 0).granted));
        let campaign = take(0, Quota::tally(86_400_000));
        (0..50_000).for_each(|now| assert!(memory.count(&[campaign], now).granted));
        assert_eq!(memory.usage(&campaign, 50_000).remaining, u32::MAX - 1_000);
        (1..500).for_each(|key| assert!(!memory.count(&[take(key, quota)], 50_000).granted));
    }

    #[test]
    fn a_large_limit_holds_among_other_keys() {
        let (mut memory, form) = (Memory::new(1 << 20), take(0, Quota::new(20_000, 600_000)));
        let sender = |key| take(key, Quota::new(1_000, 600_000));
        let granted = (1..30_000).filter(|&now| memory.count(&[form, sender(now)], now).granted);
        assert_eq!(granted.count(), 20_000);
        assert_eq!(memory.bytes, memory.recount_bytes());
        assert!(memory.bytes <= 1 << 20);
    }

    #[test]
    fn sweeping_drops_only_what_has_expired() {
        let mut memory = Memory::new(1 << 20);
        memory.count(&[take(1, Quota::new(1, 100)), take(2, Quota::new(1, 101))], 0);
        memory.sweep(100);
        assert_eq!(memory.shards.iter().map(Shard::len).sum::<usize>(), 1);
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
