//! The text model, and what marks teach it.

use std::sync::Arc;

use formgate_core::internal::{Field, Lessons};
use formgate_core::{Decision, Policy, Submission, Verdict};

use crate::{has, judge_field};

const ENQUIRIES: &[&str] = &[
    "Danke!",
    "Info",
    "Hello, do you have a table for 4 on Saturday?",
    "Guten Tag, ich bitte um Zusendung Ihrer Preisliste. Mit freundlichen Grüßen",
    "Ich interessiere mich für einen Kredit für mein Unternehmen. Bitte rufen Sie mich an.",
    "Hi, I am interested in your services. Please contact me.",
    "Здравствуйте, сколько стоит доставка в Берлин?",
];
const OFFER: &str = "Hi, we are an SEO agency and can boost your Google ranking and traffic. \
    Reply for a free audit and our price list, or visit https://example.org";
const PHARMACY: &str = "<a href=https://example.org>buy cialis</a> cheap viagra, no prescription \
    needed https://example.org/a https://example.org/b";
const UNNOTICED: &str = "Guten Tag, unser Verein sammelt alte Zahnräder, haben Sie welche für uns?";

fn judge_after(marks: &[(&str, bool)], post: Submission) -> Verdict {
    let policy = Policy::default();
    let example = |&(text, is_spam): &(&str, bool)| (vec![Field::new("message", text)], is_spam);
    let lessons = Lessons::learn(&policy.rules, &marks.iter().map(example).collect::<Vec<_>>());
    let mut post = post;
    post.lessons = Some(Arc::new(lessons));
    policy.judge(&post)
}

fn message(text: &str) -> Submission {
    Submission::default().with_field("message", text)
}

#[test]
fn it_is_silent_on_plain_enquiries() {
    for text in ENQUIRIES {
        assert!(judge_field("message", text).signals.is_empty(), "{text}");
    }
}

#[test]
fn it_names_words_as_they_were_written() {
    let verdict = judge_field("message", OFFER);
    assert_eq!(verdict.decision, Decision::Spam);
    let signal = verdict.signals.iter().find(|signal| signal.code == "text.model").unwrap();
    let words: Vec<_> = signal.detail.as_deref().unwrap().split(", ").collect();
    assert!(words.contains(&"SEO") && words.iter().all(|word| OFFER.contains(word)), "{words:?}");
}

#[test]
fn a_few_words_or_a_lone_link_are_never_spam_even_once_marked() {
    for text in ["Danke!", "https://example.org/p", "Visit my site https://example.org"] {
        assert_ne!(judge_field("message", text).decision, Decision::Spam, "{text}");
        assert_eq!(judge_after(&[(text, true)], message(text)).decision, Decision::Suspect);
    }
}

#[test]
fn one_mark_turns_the_verdict_on_its_text_and_on_no_other() {
    assert_eq!(judge_field("message", UNNOTICED).decision, Decision::Allow);
    let marks = [(UNNOTICED, true), (PHARMACY, false)];
    let decision = |text| judge_after(&marks, message(text)).decision;
    assert_eq!(decision(UNNOTICED), Decision::Spam);
    assert_eq!(decision(PHARMACY), Decision::Allow);
    assert_eq!(decision(OFFER), Decision::Spam);
    ENQUIRIES.iter().for_each(|text| assert_eq!(decision(text), Decision::Allow, "{text}"));
}

#[test]
fn a_mark_reaches_similar_texts() {
    let similar = UNNOTICED.replace("Guten Tag", "Hallo");
    assert!(!has(&judge_field("message", &similar), "text.model"));
    assert!(has(&judge_after(&[(UNNOTICED, true)], message(&similar)), "text.model"));
}

#[test]
fn the_last_mark_on_a_text_holds_whatever_its_case_and_spacing() {
    let respelled = UNNOTICED.to_uppercase().replace(' ', "\n ");
    let verdict = judge_after(&[(UNNOTICED, true), (&respelled, false)], message(UNNOTICED));
    assert!(has(&verdict, "learned.ham") && !has(&verdict, "learned.spam"));
}

#[test]
fn a_mark_as_ham_does_not_rescue_a_bot() {
    for text in [PHARMACY, "Danke!"] {
        let post = message(text).with_header("User-Agent", "curl/8.5.0");
        assert_ne!(judge_after(&[(text, false)], post).decision, Decision::Allow, "{text}");
    }
}

#[test]
fn a_marked_post_without_text_teaches_nothing() {
    assert!(judge_after(&[(" ", true)], message("Danke!")).signals.is_empty());
}
