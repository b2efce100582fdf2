//! One spelling for text that reads the same. For matching only: the result is not fit to show.

use unicode_normalization::char::{decompose_compatible, is_combining_mark};

use super::is_invisible;

/// Lower-cases, undoes look-alike letters and puts a space on both sides of every word, so that a
/// folded phrase is found in a folded text only as whole words: `Fr3e, für` gives ` free  fuer `.
///
/// The end of a sentence becomes the word `.`, so that no phrase is found across it.
pub(crate) fn fold(text: &str) -> String {
    let mut folded = Folded { text: String::with_capacity(text.len() * 3 / 2), in_word: false };
    let bytes = text.as_bytes();
    let mut at = 0;
    while let Some(c) = text[at..].chars().next() {
        let next = || bytes.get(at + 1);
        let mut length = c.len_utf8();
        match c {
            // Most of a text is runs of plain letters, which are copied whole.
            'a'..='z' | 'A'..='Z' => {
                length = bytes[at..].iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
                folded.letter(c);
                folded.text.push_str(&text[at + 1..at + length]);
            }
            ' ' => folded.end_word(),
            '0'..='9' if folded.ends_in_letter() && next().is_some_and(u8::is_ascii_alphabetic) => {
                folded.letter(digit_as_letter(c));
            }
            '.' | '!' | '?' if next().is_some_and(u8::is_ascii_whitespace) => folded.word('.'),
            _ if c.is_ascii() => folded.plain(c),
            'ß'..='ÿ' => folded.foreign(c),
            _ => c.to_lowercase().for_each(|c| folded.foreign(c)),
        }
        at += length;
    }
    folded.end_word();
    folded.text.make_ascii_lowercase();
    folded.text
}

fn digit_as_letter(digit: char) -> char {
    match digit {
        '0' => 'o',
        '1' => 'i',
        '3' => 'e',
        '4' => 'a',
        '5' => 's',
        other => other,
    }
}

struct Folded {
    text: String,
    in_word: bool,
}

impl Folded {
    #[inline(always)]
    fn letter(&mut self, c: char) {
        if !self.in_word {
            self.text.push(' ');
            self.in_word = true;
        }
        self.text.push(c);
    }

    fn end_word(&mut self) {
        if self.in_word {
            self.text.push(' ');
            self.in_word = false;
        }
    }

    fn word(&mut self, c: char) {
        self.end_word();
        self.letter(c);
        self.end_word();
    }

    fn ends_in_letter(&self) -> bool {
        self.text.as_bytes().last().is_some_and(u8::is_ascii_alphabetic)
    }

    fn plain(&mut self, c: char) {
        match c {
            '$' | '%' | '+' | '#' => self.word(c),
            _ if c.is_alphanumeric() => self.letter(c),
            _ => self.end_word(),
        }
    }

    fn foreign(&mut self, c: char) {
        match c {
            // As Germans write them without the keys, which keeps "schön" apart from "schon".
            'ä' => "ae".chars().for_each(|c| self.letter(c)),
            'ö' => "oe".chars().for_each(|c| self.letter(c)),
            'ü' => "ue".chars().for_each(|c| self.letter(c)),
            'ß' => "ss".chars().for_each(|c| self.letter(c)),
            '\u{308}' if self.text.ends_with(['a', 'o', 'u', 'A', 'O', 'U']) => self.letter('e'),
            _ if is_invisible(c) => {}
            // Signs, and scripts that put no space between words: Thai, kana and Chinese.
            '€' | '£' | '\u{e01}'..='\u{e5b}' | '\u{3040}'..='\u{9fff}' => self.word(c),
            // Signs that would decompose into letters or digits.
            '™' | '²' | '³' | '´' => self.end_word(),
            // Accents fall off, and wide, bold and circled letters become plain ones.
            _ => decompose_compatible(c, |part| {
                if !is_combining_mark(part) {
                    self.plain(latin_twin(part));
                }
            }),
        }
    }
}

/// The Latin letter that a Cyrillic or Greek letter or a small capital passes for, in either case.
fn latin_twin(c: char) -> char {
    match c {
        'а' | 'α' | 'ɑ' | 'ᴀ' => 'a',
        'в' | 'β' | 'ʙ' => 'b',
        'с' | 'ᴄ' => 'c',
        'ԁ' | 'ᴅ' => 'd',
        'е' | 'ε' | 'ᴇ' => 'e',
        'ꜰ' => 'f',
        'ɡ' | 'ɢ' => 'g',
        'н' | 'һ' | 'ʜ' => 'h',
        'і' | 'ι' | 'ı' | 'ɪ' => 'i',
        'ј' | 'ᴊ' => 'j',
        'к' | 'κ' | 'ᴋ' => 'k',
        'ӏ' | 'ł' | 'ʟ' => 'l',
        'м' | 'ᴍ' => 'm',
        'η' | 'ɴ' => 'n',
        'о' | 'ο' | 'ø' | 'ᴏ' => 'o',
        'р' | 'ρ' | 'ᴘ' => 'p',
        'ʀ' => 'r',
        'ѕ' | 'ꜱ' => 's',
        'т' | 'τ' | 'ᴛ' => 't',
        'υ' | 'ᴜ' => 'u',
        'ν' | 'ѵ' | 'ᴠ' => 'v',
        'ԝ' | 'ω' | 'ᴡ' => 'w',
        'х' | 'χ' => 'x',
        'у' | 'γ' | 'ʏ' => 'y',
        'ᴢ' => 'z',
        other => other,
    }
}
