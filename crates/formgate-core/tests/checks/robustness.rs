//! Whatever is posted, the checks answer, and they keep secrets out of the answer.

use formgate_core::{Policy, Submission};
use proptest::prelude::*;

const PIECES: &str =
    r"(\PC|[0-9+@. <\[\r\n]|www\.|http://|<a |\[url|\(0\)|xn--|Chrome/|\u{200b}){0,40}";

proptest! {
    #[test]
    fn no_input_panics(name in PIECES, value in PIECES) {
        let mut policy = Policy::default();
        policy.rules.region = Some("DE".into());
        policy.rules.honeypots = vec!["trap".into()];
        let names = [&name, "name", "email", "phone", "message", "trap"];
        let post = Submission::default().with_header("user-agent", &value);
        let post = names.into_iter().fold(post, |post, name| post.with_field(name, &value));
        prop_assert!(policy.judge(&post).score <= 100);
    }

    #[test]
    fn a_password_never_changes_the_verdict(password in PIECES) {
        let judge = |password: &str| crate::judge_field("password", &format!("x{password}"));
        prop_assert_eq!(judge(&password), judge(""));
    }
}
