//! A text as a row of hashed words, read once for all checks that need it.

use std::cell::OnceCell;

use super::{fold, links};

/// The words that stand for links and addresses, whose letters say nothing that would last.
const LINK: &str = " qqlink ";
const ADDRESS: &str = " qqaddress ";
const DOMAIN_ENDINGS: &[&str] = &[
    "com", "net", "org", "info", "biz", "io", "co", "de", "at", "ch", "eu", "uk", "fr", "ru", "cn",
    "ly", "me", "top", "xyz", "online", "site", "shop", "example",
];

/// A folded word's hash. All numbers are one word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Word(pub(crate) u64);

impl Word {
    pub(super) const LINK: Self = Self(hash(LINK.trim_ascii()));
    pub(crate) const NUMBER: Self = Self(hash("0"));
    const ADDRESS: Self = Self(hash(ADDRESS.trim_ascii()));
    const FULL_STOP: Self = Self(hash("."));

    pub(super) fn of(folded: &str) -> Self {
        let is_number = folded.starts_with(|c: char| c.is_ascii_digit());
        if is_number { Self::NUMBER } else { Self(hash(folded)) }
    }

    /// Whether it was written as a word, rather than standing for a link, an address or a stop.
    pub(crate) fn is_written(self) -> bool {
        ![Self::LINK, Self::ADDRESS, Self::FULL_STOP].contains(&self)
    }
}

/// A text, with the readings of it that have been asked for.
pub(crate) struct Text<'a> {
    pub(crate) raw: &'a str,
    folded: OnceCell<String>,
    words: OnceCell<Vec<Word>>,
}

impl<'a> Text<'a> {
    pub(crate) fn new(raw: &'a str) -> Self {
        Self { raw, folded: OnceCell::new(), words: OnceCell::new() }
    }

    pub(crate) fn folded(&self) -> &str {
        // The space makes a last dot the end of a sentence.
        self.folded.get_or_init(|| fold(&[self.raw, " "].concat()))
    }

    pub(crate) fn words(&self) -> &[Word] {
        let words_of = |folded: &str| {
            let mut words = Vec::with_capacity(folded.len() / 5);
            words.extend(folded.split_ascii_whitespace().map(Word::of));
            words
        };
        self.words.get_or_init(|| match inner_mark(self.raw) {
            Some(_) => words_of(&fold(&prose(self.raw))),
            None => words_of(self.folded()),
        })
    }
}

/// The text with a stand-in for each link, e-mail address, handle and bare domain.
pub(super) fn prose(text: &str) -> String {
    let is_space = |c: char| c.is_ascii_whitespace();
    let mut prose = String::with_capacity(text.len() + ADDRESS.len());
    let mut rest = text;
    while let Some(mark) = inner_mark(rest) {
        let from = rest[..mark].rfind(is_space).map_or(0, |space| space + 1);
        let to = rest[mark..].find(is_space).map_or(rest.len(), |space| mark + space);
        prose.push_str(&rest[..from]);
        let (chunk, mut end) = (&rest[from..to], 0);
        for link in links::find(chunk) {
            let start = link.as_ptr().addr() - chunk.as_ptr().addr();
            prose.extend([&chunk[end..start], LINK]);
            end = start + link.len();
        }
        prose.push_str(if is_address(&chunk[end..]) { ADDRESS } else { &chunk[end..] });
        rest = &rest[to..];
    }
    prose.extend([rest, " "]);
    prose
}

/// Where the first dot, colon or at sign is that does not end a word.
fn inner_mark(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let is_inner = |mark: &usize| bytes.get(mark + 1).is_some_and(|b| !b.is_ascii_whitespace());
    memchr::memchr3_iter(b'.', b':', b'@', bytes).find(is_inner)
}

fn is_address(chunk: &str) -> bool {
    let is_ending = |part: &str| {
        let word = part.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
        DOMAIN_ENDINGS.contains(&word)
    };
    chunk.contains('@') || chunk.split('.').skip(1).any(is_ending)
}

/// FNV-1a in lower case. Model files depend on it, so it cannot be a hasher that may change with
/// a release.
pub(super) const fn hash(text: &str) -> u64 {
    let (mut hash, mut rest) = (0xcbf2_9ce4_8422_2325_u64, text.as_bytes());
    while let [byte, later @ ..] = rest {
        hash = (hash ^ byte.to_ascii_lowercase() as u64).wrapping_mul(0x0100_0000_01b3);
        rest = later;
    }
    hash
}
