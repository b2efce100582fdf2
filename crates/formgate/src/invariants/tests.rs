use std::fs;
use std::path::Path;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use crate::input::tests::{fragments, seeded};

/// Runs `holds` on a target's seeds, and on seeds with stretches replaced by syntax or by others'.
fn run(target: &str, holds: fn(&[u8])) {
    let fuzz = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fuzz");
    let source = fs::read_to_string(fuzz.join(format!("fuzz_targets/{target}.rs"))).unwrap();
    assert!(source.contains(&format!("formgate::invariants::{target}(data)")));
    let files = fs::read_dir(fuzz.join("seeds").join(target)).unwrap();
    let mut seeds: Vec<_> = files.map(|file| fs::read(file.unwrap().path()).unwrap()).collect();
    seeds.sort();
    seeds.iter().for_each(|seed| holds(seed));

    let all = seeds.concat();
    let borrowed = (any::<Index>(), 0..12_usize).prop_map(move |(start, length)| {
        all.iter().copied().skip(start.index(all.len())).take(length).collect()
    });
    let piece =
        prop_oneof![3 => borrowed, 2 => any::<[u8; 1]>().prop_map(Vec::from), 1 => fragments()];
    let edits = prop::collection::vec((any::<Index>(), 0..6_usize, piece), 1..4);
    let inputs = (prop::sample::select(seeds), edits).prop_map(|(mut data, edits)| {
        for (place, length, piece) in edits {
            let start = place.index(data.len() + 1);
            data.splice(start..data.len().min(start + length), piece);
        }
        data
    });
    let result = TestRunner::new(seeded()).run(&inputs, |data| {
        holds(&data);
        Ok(())
    });
    result.unwrap();
}

macro_rules! targets {
    ($($target:ident)*) => {$(
        #[test]
        fn $target() {
            run(stringify!($target), super::$target);
        }
    )*};
}

targets!(file forwarding json multipart path rdap token urlencoded verdict);
