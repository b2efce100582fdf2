//! An exact sliding window: no span of length `per` ever admits more than `max`.
//!
//! It keeps the time of every hit. Token buckets and weighted windows need less memory, but
//! admit up to twice `max` around an edge and can only estimate the wait.

use smallvec::SmallVec;

/// Milliseconds: since 1970 for a moment, or the length of a span.
pub type Millis = u64;

/// Without an end, a flood would make one tally take all the memory.
const LARGEST_TALLY: usize = 1_000;

/// How much one key may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quota {
    pub max: u32,
    pub per: Millis,
    /// Once used up, the key is refused for this long. Zero for none.
    pub cool_down: Millis,
}

impl Quota {
    pub const fn new(max: u32, per: Millis) -> Self {
        Self { max, per, cool_down: 0 }
    }

    /// Refuses nothing, and only counts. A [`Window`] stops counting at a thousand.
    pub const fn tally(per: Millis) -> Self {
        Self::new(u32::MAX, per)
    }

    /// How long a hit can matter.
    pub fn lifetime(&self) -> Millis {
        self.per.max(self.cool_down)
    }
}

/// Where a key stands against its quota.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub remaining: u32,
    /// The time until `remaining` rises: with none remaining, the wait.
    pub reset_in: Millis,
    /// The time since the newest hit.
    pub idle_for: Option<Millis>,
}

/// The hits of one key.
#[derive(Clone, Debug, Default)]
pub struct Window {
    /// Ascending.
    hits: SmallVec<[Millis; 2]>,
    cooling_until: Millis,
}

impl Window {
    pub fn usage(&self, quota: &Quota, now: Millis) -> Usage {
        let live = self.live(quota, now);
        // After `max` was lowered there can be more hits than that; all the surplus has to age.
        let next_to_matter = live.get(live.len().saturating_sub(quota.max as usize));
        let mut usage = Usage {
            remaining: quota.max.saturating_sub(live.len() as u32),
            reset_in: next_to_matter.map_or(0, |hit| hit + quota.per - now),
            idle_for: self.credible(quota, now).last().map(|&hit| now.saturating_sub(hit)),
        };
        if (now + 1..=now + quota.lifetime() + quota.cool_down).contains(&self.cooling_until) {
            let window_wait = if usage.remaining == 0 { usage.reset_in } else { 0 };
            usage.reset_in = window_wait.max(self.cooling_until - now);
            usage.remaining = 0;
        }
        usage
    }

    /// Counts a hit. The caller has seen in [`Self::usage`] that there is room.
    pub fn take(&mut self, quota: &Quota, now: Millis) {
        self.hits.truncate(self.credible(quota, now).len());
        // Dropping aged hits only once they are the greater part keeps a long window cheap.
        let aged = self.hits.len() - self.live(quota, now).len();
        if aged * 2 >= self.hits.len() {
            self.hits.drain(..aged);
        }
        if *quota == Quota::tally(quota.per) && self.hits.len() >= LARGEST_TALLY {
            self.hits.remove(0);
        }
        // The clock may have been set back.
        let earlier = self.hits.iter().rposition(|&hit| hit <= now);
        self.hits.insert(earlier.map_or(0, |earlier| earlier + 1), now);
        if quota.cool_down > 0 && self.live(quota, now).len() >= quota.max as usize {
            self.cooling_until = now + quota.cool_down;
        }
    }

    /// Undoes the newest hit up to `taken_at`, and the cool-down that it helped to start.
    pub fn give_back(&mut self, taken_at: Millis) {
        if let Some(position) = self.hits.iter().rposition(|&hit| hit <= taken_at) {
            self.hits.remove(position);
            self.cooling_until = 0;
        }
    }

    /// The bytes that it holds beyond its own size.
    pub fn heap_bytes(&self) -> usize {
        if self.hits.spilled() { self.hits.capacity() * size_of::<Millis>() } else { 0 }
    }

    fn live(&self, quota: &Quota, now: Millis) -> &[Millis] {
        let hits = self.credible(quota, now);
        let is_aged = |&hit: &Millis| hit + quota.per <= now;
        if hits.first().is_some_and(is_aged) {
            &hits[hits.partition_point(is_aged)..]
        } else {
            hits
        }
    }

    /// Leaves out hits far in the future: a clock that is set back a year must not make anyone
    /// wait that long.
    fn credible(&self, quota: &Quota, now: Millis) -> &[Millis] {
        let last = self.hits.iter().rposition(|&hit| hit <= now + quota.lifetime());
        last.map_or(&[], |last| &self.hits[..=last])
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn quotas() -> impl Strategy<Value = Quota> {
        let cool_down = prop_oneof![Just(0), 1..300u64];
        (1..8u32, 1..200u64, cool_down).prop_map(|(max, per, cool_down)| Quota {
            max,
            per,
            cool_down,
        })
    }

    /// Tries a hit after each pause, and returns the window, the admitted times and the end.
    fn play(quota: &Quota, pauses: &[Millis]) -> (Window, Vec<Millis>, Millis) {
        let (mut window, mut admitted, mut now) = (Window::default(), Vec::new(), 1_000);
        for pause in pauses {
            now += pause;
            if window.usage(quota, now).remaining > 0 {
                window.take(quota, now);
                admitted.push(now);
            }
        }
        (window, admitted, now)
    }

    proptest! {
        #[test]
        fn no_span_admits_more_than_max(quota in quotas(), pauses in vec(0..40u64, 0..200)) {
            let (_, admitted, _) = play(&quota, &pauses);
            for run in admitted.windows(quota.max as usize + 1) {
                prop_assert!(run[run.len() - 1] - run[0] >= quota.per);
            }
        }

        #[test]
        fn whatever_fits_is_admitted(max in 1..8u32, per in 1..200u64, pauses in vec(0..40u64, 0..200)) {
            let quota = Quota::new(max, per);
            let (window, admitted, now) = play(&quota, &pauses);
            let recent = admitted.iter().filter(|&&hit| now - hit < per).count() as u32;
            prop_assert_eq!(window.usage(&quota, now).remaining, max - recent);
        }

        #[test]
        fn the_wait_is_exact(quota in quotas(), pauses in vec(0..20u64, 1..100)) {
            let (window, _, now) = play(&quota, &pauses);
            let usage = window.usage(&quota, now);
            if usage.remaining == 0 {
                prop_assert_eq!(window.usage(&quota, now + usage.reset_in - 1).remaining, 0);
                prop_assert!(window.usage(&quota, now + usage.reset_in).remaining > 0);
            }
        }

        #[test]
        fn giving_back_undoes_a_hit(quota in quotas(), pauses in vec(0..40u64, 0..100)) {
            let (mut window, _, now) = play(&quota, &pauses);
            let before = window.usage(&quota, now);
            if before.remaining > 0 {
                window.take(&quota, now);
                window.give_back(now);
                let after = window.usage(&quota, now);
                prop_assert_eq!((after.remaining, after.reset_in), (before.remaining, before.reset_in));
            }
        }
    }

    #[test]
    fn a_cool_down_starts_with_the_last_admitted_hit() {
        let quota = Quota { max: 2, per: 100, cool_down: 500 };
        let (window, _, now) = play(&quota, &[0, 90]);
        assert_eq!(window.usage(&quota, now).reset_in, 500);
        assert_eq!(window.usage(&quota, now + 500).remaining, 2);
    }

    #[test]
    fn a_clock_that_is_set_back_at_most_doubles_the_wait() {
        let quota = Quota { max: 2, per: 100, cool_down: 200 };
        let (window, _, now) = play(&quota, &[0, 0]);
        let wait = |back| window.usage(&quota, now - back).reset_in;
        assert_eq!([wait(0), wait(50), wait(200), wait(201)], [200, 250, 400, 0]);
    }

    #[test]
    fn a_lowered_max_waits_for_the_surplus() {
        let (window, _, now) = play(&Quota::new(3, 100), &[0, 10, 10]);
        assert_eq!(window.usage(&Quota::new(1, 100), now).reset_in, 100);
    }
}
