//! What a mail domain is known for.

use std::collections::HashSet;
use std::sync::LazyLock;

use crate::text;

/// The providers whose near misses are taken for typos, the likeliest first.
#[rustfmt::skip]
const MAJOR: &[&str] = &[
    "gmail.com", "googlemail.com", "hotmail.com", "hotmail.de", "hotmail.co.uk", "hotmail.fr",
    "outlook.com", "outlook.de", "yahoo.com", "yahoo.de", "yahoo.co.uk", "icloud.com", "aol.com",
    "live.com", "protonmail.com", "comcast.net", "gmx.de", "gmx.net", "gmx.at", "gmx.ch", "web.de",
    "t-online.de", "freenet.de", "posteo.de", "bluewin.ch",
];

/// One letter away from a shorter name lies somebody else's domain, such as `gmc.de`.
const MIN_NAME_FOR_ANY_SLIP: usize = 5;

static TRUSTED: LazyLock<HashSet<&str>> =
    LazyLock::new(|| text::entries(include_str!("../../../lists/mail-providers.txt")).collect());

/// References into the binary: no domain is copied.
static DISPOSABLE: LazyLock<HashSet<&str>> =
    LazyLock::new(|| mailchecker::blacklist().into_iter().collect());

pub(super) enum Standing {
    /// A real provider or a relay.
    Provider,
    Ordinary,
    Disposable,
    TypoOf(&'static str),
}

/// Throw-away lists hold real providers, relays and common typos too, so they are asked last.
pub(super) fn standing(domain: &str) -> Standing {
    if MAJOR.contains(&domain) || with_parents(domain).any(|domain| TRUSTED.contains(domain)) {
        Standing::Provider
    } else if let Some(meant) = MAJOR.iter().find(|major| is_near_miss(domain, major)) {
        Standing::TypoOf(meant)
    } else if with_parents(domain).any(|domain| DISPOSABLE.contains(domain)) {
        Standing::Disposable
    } else {
        Standing::Ordinary
    }
}

/// The domain and those above it, short of the top level.
pub fn with_parents(domain: &str) -> impl Iterator<Item = &str> {
    let all = std::iter::successors(Some(domain), |domain| Some(domain.split_once('.')?.1));
    all.filter(|domain| domain.contains('.'))
}

fn is_near_miss(domain: &str, major: &str) -> bool {
    let (Some((name, ending)), Some((major_name, major_ending))) =
        (domain.split_once('.'), major.split_once('.'))
    else {
        return false;
    };
    if name == major_name {
        // Gmail has one domain. The others have many, so another country's ending is no slip.
        let is_country = ending.rsplit('.').next().is_some_and(|top| top.len() == 2)
            && !matches!(ending, "co" | "cm" | "om" | "ed" | "dw" | "dr" | "ne");
        return name == "gmail" || (!is_country && is_one_slip(ending, major_ending));
    }
    let is_swap = || name.len() == major_name.len() && name.chars().all(|c| major_name.contains(c));
    ending == major_ending
        && is_one_slip(name, major_name)
        && (major_name.len() >= MIN_NAME_FOR_ANY_SLIP || is_swap())
}

/// One letter added, dropped or changed, or two swapped.
fn is_one_slip(typed: &str, meant: &str) -> bool {
    let (typed, meant) = (typed.as_bytes(), meant.as_bytes());
    let same = typed.iter().zip(meant).take_while(|(a, b)| a == b).count();
    match (&typed[same..], &meant[same..]) {
        ([a, b, typed @ ..], [c, d, meant @ ..]) if (a, b) == (d, c) && typed == meant => true,
        ([_, typed @ ..], [_, meant @ ..]) if typed == meant => true,
        ([_, shorter @ ..], other) | (other, [_, shorter @ ..]) if shorter == other => true,
        _ => false,
    }
}
