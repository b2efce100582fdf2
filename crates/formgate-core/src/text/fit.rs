//! Fits a linear support vector machine with squared hinge loss, by dual coordinate descent.
//!
//! It uses only operations that IEEE 754 defines exactly, in a fixed order, so every machine
//! arrives at the same bits.

use super::features::{BUCKETS, Features};

pub(super) struct Example<'a> {
    pub(super) features: &'a Features,
    pub(super) is_spam: bool,
    /// How far the weights should move this example towards its own side.
    pub(super) goal: f32,
    /// How much falling short of the goal counts, against keeping the weights small.
    pub(super) cost: f32,
}

/// One weight a bucket. `freedom` says how readily a bucket's weight moves, and `on_round` is
/// called after each pass over the examples.
pub(super) fn fit(
    examples: &[Example<'_>],
    freedom: impl Fn(usize) -> f32,
    rounds: u32,
    mut on_round: impl FnMut(),
) -> Vec<f32> {
    let mut weights = vec![0.0; BUCKETS];
    let mut pulls = vec![0.0_f32; examples.len()];
    let mut order: Vec<_> = (0..examples.len()).collect();
    let mut seed = 1;
    for _ in 0..rounds {
        shuffle(&mut order, &mut seed);
        for &at in &order {
            let Example { features, is_spam, goal, cost } = examples[at];
            let side = if is_spam { 1.0 } else { -1.0 };
            let slack = 0.5 / cost;
            let shortfall = goal - side * features.dot(|b| weights[b]) - slack * pulls[at];
            if shortfall <= 0.0 && pulls[at] == 0.0 {
                continue;
            }
            let length: f32 = features.entries().map(|(b, value)| freedom(b) * value * value).sum();
            let step = (shortfall / (length + slack)).max(-pulls[at]);
            pulls[at] += step;
            for (bucket, value) in features.entries() {
                weights[bucket] += side * step * freedom(bucket) * value;
            }
        }
        on_round();
    }
    weights
}

/// With a generator of its own, as a library's may change its sequence with a release.
fn shuffle(order: &mut [usize], seed: &mut u64) {
    for last in (1..order.len()).rev() {
        *seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        order.swap(last, ((*seed >> 33) % (last as u64 + 1)) as usize);
    }
}
