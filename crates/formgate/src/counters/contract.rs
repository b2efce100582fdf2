//! What both kinds of counters must do. Redis is a real one.

#[allow(dead_code, reason = "the end-to-end tests use the rest")]
#[path = "../../tests/e2e/support/process.rs"]
mod process;
#[allow(dead_code, reason = "the end-to-end tests use the rest")]
#[path = "../../tests/e2e/support/redis.rs"]
mod server;

use std::time::Duration;

use futures_util::future::join_all;

use super::*;
use crate::clock::{HOUR, MINUTE};
use crate::config::RedisSettings;

async fn connect(server: &server::Redis) -> Arc<Redis> {
    let mut settings = RedisSettings::parse(&server.url()).unwrap();
    settings.timeout = Duration::from_secs(60);
    let redis = Redis::connect(&settings, &Secret::new("secret"), &[]).await.unwrap();
    redis.probe().await.unwrap();
    redis
}

async fn on_both_stores(test: impl AsyncFn(&Counters)) {
    let Some(server) = server::Redis::start("") else { return };
    let redis = connect(&server).await;
    for shared in [None, Some(Arc::clone(&redis))] {
        let dir = tempfile::tempdir().unwrap();
        let (store, secret) = (Store::in_directory(dir.path()).unwrap(), Secret::new("secret"));
        test(&Counters::restore(store, &secret, 1 << 20).await.unwrap().sharing(shared)).await;
    }
    // Else the second round would have been the first again.
    assert!(redis.probe().await.is_ok() && server.ask::<u32>("DBSIZE") > 1);
}

fn claim(counters: &Counters, name: &str, max: u32, mode: Mode) -> Claim {
    counters.claim(&[name.as_bytes()], Quota::new(max, HOUR), mode)
}

async fn remaining(counters: &Counters, claim: Claim) -> u32 {
    counters.count(&[Claim { mode: Mode::Look, ..claim }]).await.usages[0].remaining
}

#[tokio::test]
async fn parallel_claims_get_exactly_the_quota_and_refused_ones_take_nothing() {
    on_both_stores(async |counters| {
        let claims =
            [("wide", 50), ("tight", 7)].map(|(n, max)| claim(counters, n, max, Mode::Take));
        let answers = join_all((0..40).map(|_| counters.count(&claims))).await;
        assert_eq!(answers.iter().filter(|counted| counted.granted).count(), 7);
        assert_eq!(remaining(counters, claims[0]).await, 43);
    })
    .await;
}

#[tokio::test]
async fn requiring_refuses_and_looking_does_not() {
    on_both_stores(async |counters| {
        let one = |mode| claim(counters, "one", 1, mode);
        let other = claim(counters, "other", 4, Mode::Take);
        assert!(counters.count(&[one(Mode::Require)]).await.granted);
        assert!(counters.count(&[one(Mode::Take)]).await.granted);
        assert!(!counters.count(&[one(Mode::Require), other]).await.granted);
        for is_granted in [true, true, true, true, false] {
            assert_eq!(counters.count(&[one(Mode::Look), other]).await.granted, is_granted);
        }
        counters.clear(&[one(Mode::Look)]).await;
        assert!(counters.count(&[one(Mode::Take)]).await.granted);
        assert_eq!(remaining(counters, other).await, 0);
    })
    .await;
}

#[tokio::test]
async fn giving_back_makes_room_at_once_and_ends_a_cool_down() {
    on_both_stores(async |counters| {
        let quota = Quota { max: 1, per: MINUTE, cool_down: HOUR };
        let claims = [counters.claim(&[b"one"], quota, Mode::Take)];
        let mut taken = counters.count(&claims).await;
        for _ in 0..200 {
            assert!(taken.granted && taken.usages[0].reset_in == HOUR);
            assert!(!counters.count(&claims).await.granted);
            counters.give_back(&claims, taken.at).await;
            taken = counters.count(&claims).await;
        }
    })
    .await;
}

#[tokio::test]
async fn with_a_stopped_clock_redis_answers_exactly_as_the_memory_does() {
    let Some(server) = server::Redis::start("") else { return };
    let redis = connect(&server).await;
    for seed in 0..20 {
        let mut random = fastrand::Rng::with_seed(seed);
        let windows = [0, 1, 2, 3].map(|number| {
            let cool_down = if random.bool() { 0 } else { random.u64(1..300) };
            let quota = Quota { max: random.u32(1..6), per: random.u64(1..200), cool_down };
            Claim { key: 4 * seed + number, quota, mode: Mode::Take }
        });
        let (mut memory, mut now) = (Memory::new(1 << 20), 1_800_000_000_000);
        let mut taken: Vec<(Claim, Millis)> = Vec::new();
        for step in 0..200 {
            now += random.u64(0..25);
            taken.retain(|(claim, at)| at + claim.quota.per > now);
            let window = windows[random.usize(..4)];
            let change = match random.u8(..12) {
                0 => {
                    memory.clear(&window);
                    taken.retain(|(claim, _)| claim.key != window.key);
                    Some((window.key, Change::Clear))
                }
                1 | 2 if !taken.is_empty() => {
                    let (claim, taken_at) = taken.swap_remove(random.usize(..taken.len()));
                    memory.give_back(&claim, taken_at);
                    Some((claim.key, Change::GiveBack { taken_at }))
                }
                // A hit that Redis hears of late.
                3 if memory.count(&[window], now).granted => {
                    let hit = Change::Hit { at: now, quota: window.quota };
                    now += random.u64(0..25);
                    Some((window.key, hit))
                }
                _ => None,
            };
            let modes = [Mode::Take, Mode::Take, Mode::Require, Mode::Look];
            let claims: Vec<_> = (windows.iter())
                .filter_map(|&claim| Some(Claim { mode: *modes.get(random.usize(..7))?, ..claim }))
                .collect();

            let expected = memory.count(&claims, now);
            let answer = redis.count(change.as_slice(), &claims, now, Some(now)).await.unwrap();
            // The memory may still know a hit that has aged.
            let live = |(claim, usage): (&Claim, &Usage)| Usage {
                idle_for: usage.idle_for.filter(|&idle| idle < claim.quota.per),
                ..*usage
            };
            let usages: Vec<_> = claims.iter().zip(&expected.usages).map(live).collect();
            assert_eq!(answer, (expected.granted, usages), "seed {seed}, step {step}");
            taken.extend(claims.iter().filter(|c| expected.took_from(c)).map(|&c| (c, now)));
        }
    }
}

#[tokio::test]
async fn a_clock_that_is_set_back_at_most_doubles_the_wait_in_redis_too() {
    let Some(server) = server::Redis::start("") else { return };
    let (redis, now) = (connect(&server).await, 1_800_000_000_000);
    let quota = Quota { max: 1, per: 100, cool_down: 200 };
    for (back, wait) in [(50, 250), (200, 400), (201, 0)] {
        let claim = |mode| [Claim { key: back, quota, mode }];
        redis.count(&[], &claim(Mode::Take), now, Some(now)).await.unwrap();
        let (_, usages) =
            redis.count(&[], &claim(Mode::Look), now, Some(now - back)).await.unwrap();
        assert_eq!(usages[0].reset_in, wait);
    }
}
