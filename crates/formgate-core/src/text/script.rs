//! Which script a text is written in.

/// A name or a quoted word in another script is shorter.
const MIN_LETTERS: usize = 12;

/// Whether a third or more of the letters are not Latin. Links and markup make up the rest.
pub(crate) fn is_foreign(text: &str) -> bool {
    // In UTF-8, all that comes before Greek has lower bytes than this.
    if text.bytes().fold(0, u8::max) < 0xCD {
        return false;
    }
    let is_latin = |c: char| c < '\u{370}' || matches!(c, '\u{1e00}'..='\u{1eff}');
    let foreign = text.chars().filter(|&c| !is_latin(c) && c.is_alphabetic()).count();
    foreign >= MIN_LETTERS && 2 * foreign >= text.bytes().filter(u8::is_ascii_alphabetic).count()
}
