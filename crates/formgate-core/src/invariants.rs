//! What must hold for any text. The target in `fuzz/` calls it, and so does a seeded test.

use crate::text::features::{BUCKETS, Features, heaviest_words};
use crate::text::{Model, fold, links};

/// Panics unless the text is folded, searched for links and weighed as its users rely on.
pub fn text(data: &[u8]) {
    let text = String::from_utf8_lossy(data);

    let folded = fold(&text);
    let words: String = folded.split_ascii_whitespace().map(|word| format!(" {word} ")).collect();
    assert_eq!(folded, words, "each word has a space of its own on both sides");
    assert_eq!(folded, fold(&text.to_ascii_uppercase()));

    let mut rest = &*text;
    for link in links::find(&text) {
        let start = link.to_ascii_lowercase();
        assert!(["http://", "https://", "www."].iter().any(|known| start.starts_with(known)));
        assert!(!link.contains(char::is_whitespace));
        (_, rest) = rest.split_once(link).expect("links come in order and do not overlap");
    }

    let (features, model) = (Features::of(&[&text]), Model::default());
    let mut buckets: Vec<_> = features.entries().map(|(bucket, _)| bucket).collect();
    buckets.sort_unstable();
    assert!(buckets.is_sorted_by(|a, b| a < b) && buckets.iter().all(|&bucket| bucket < BUCKETS));
    assert!(model.margin(&features).is_finite());
    let evidence = heaviest_words(&[&text], 3, |bucket| model.weight(bucket));
    assert!(evidence.len() <= 3 && evidence.iter().all(|word| text.contains(word)));
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const PIECES: &str =
        r"(\PC|[a-z]{3}|[0-9@.:?<\[ \n]|www\.|http://|\.com|<a href|[äßİ\u{308}\u{200b}]){0,40}";

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 1000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn any_text_is_read_soundly(text in PIECES) {
            super::text(text.as_bytes());
        }
    }
}
