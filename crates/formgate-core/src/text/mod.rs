//! Reading text: normalising it, finding links and random strings in it, and the model.

pub(crate) mod features;
mod fit;
mod fold;
mod lessons;
pub(crate) mod links;
mod model;
pub(crate) mod random;
pub(crate) mod script;
mod training;
pub(crate) mod words;

use std::borrow::Cow;

pub(crate) use fold::fold;
pub use lessons::Lessons;
pub use model::Model;
pub use training::Training;

/// Characters without a glyph, which come along when people copy from chats and address books.
pub(crate) fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{180e}' | '\u{200b}'..='\u{200f}'
        | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}')
}

/// Without white space and invisible characters at either end.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

/// Trimmed, and without any invisible character.
pub(crate) fn visible(text: &str) -> Cow<'_, str> {
    let text = trim(text);
    if text.contains(is_invisible) { text.replace(is_invisible, "").into() } else { text.into() }
}

/// The length as the visitor's browser showed it: a line break is one character, though it is
/// posted as two.
pub(crate) fn length(text: &str) -> usize {
    text.chars().count() - text.matches("\r\n").count()
}

/// The entries of a built-in list: one a line, with `#` for comments.
pub(crate) fn entries(list: &str) -> impl Iterator<Item = &str> {
    list.lines().filter(|line| !line.is_empty() && !line.starts_with('#'))
}
