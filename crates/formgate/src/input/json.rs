//! Reads JSON straight into fields.
//!
//! A general parser would drop duplicate keys, respell numbers, and refuse a whole message for
//! one cut emoji. This one keeps all three, and builds no tree.

use std::borrow::Cow;
use std::fmt::Write;

use formgate_core::internal::Field;

use super::{BodyLimits, Unreadable};

/// The fields of a JSON object.
pub(super) fn fields(text: &str, limits: &BodyLimits) -> Result<Vec<Field>, Unreadable> {
    let mut reader = Reader::new(text, limits);
    reader.require_object("the JSON")?;
    let fields = reader.fields()?;
    reader.finish()?;
    Ok(fields)
}

pub(super) struct Reader<'a> {
    text: &'a str,
    at: usize,
    limits: &'a BodyLimits,
}

impl<'a> Reader<'a> {
    pub(super) fn new(text: &'a str, limits: &'a BodyLimits) -> Self {
        Self { text, at: 0, limits }
    }

    /// The first byte of what comes next, after any white space.
    pub(super) fn peek(&mut self) -> Option<u8> {
        self.at = self.text.len() - self.rest().trim_ascii_start().len();
        self.rest().bytes().next()
    }

    /// How many bytes have been read.
    pub(super) fn position(&self) -> usize {
        self.at
    }

    pub(super) fn require_object(&mut self, what: &str) -> Result<(), Unreadable> {
        match self.peek() {
            Some(b'{') => Ok(()),
            _ => Err(Unreadable::Malformed(format!("{what} must be an object, in curly brackets"))),
        }
    }

    pub(super) fn finish(&mut self) -> Result<(), Unreadable> {
        self.peek().map_or(Ok(()), |_| Err(self.expected("nothing more")))
    }

    /// Flattens the next object into fields with dotted names.
    pub(super) fn fields(&mut self) -> Result<Vec<Field>, Unreadable> {
        let mut fields = Vec::new();
        self.flatten(&mut String::new(), 1, &mut fields)?;
        Ok(fields)
    }

    /// Calls `read_value` with each key of the next object.
    pub(super) fn members(
        &mut self,
        mut read_value: impl FnMut(&mut Self, &str) -> Result<(), Unreadable>,
    ) -> Result<(), Unreadable> {
        self.sequence(b'}', |reader| {
            if reader.peek() != Some(b'"') {
                return Err(reader.expected("a key in double quotes"));
            }
            let key = reader.string()?;
            if !reader.eat(b':') {
                return Err(reader.expected("a colon"));
            }
            read_value(reader, &key)
        })
    }

    /// The next string, number or boolean as text; `None` for null.
    pub(super) fn scalar(&mut self) -> Result<Option<Cow<'a, str>>, Unreadable> {
        if self.peek() == Some(b'"') {
            return self.string().map(Some);
        }
        let rest = self.rest();
        let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        let word = &rest[..rest.bytes().take_while(in_word).count()];
        if !matches!(word, "true" | "false" | "null") && !is_number(word) {
            return Err(self.expected("a value"));
        }
        self.at += word.len();
        Ok((word != "null").then_some(word.into()))
    }

    /// Passes over the next value, which is at level `depth`.
    pub(super) fn skip(&mut self, depth: usize) -> Result<(), Unreadable> {
        match self.opening(depth)? {
            Some(b'{') => self.members(|reader, _| reader.skip(depth + 1)),
            Some(_) => self.sequence(b']', |reader| reader.skip(depth + 1)),
            None => self.scalar().map(drop),
        }
    }

    fn flatten(
        &mut self,
        path: &mut String,
        depth: usize,
        fields: &mut Vec<Field>,
    ) -> Result<(), Unreadable> {
        let parent = path.len();
        match self.opening(depth)? {
            Some(b'{') => self.members(|reader, key| {
                path.truncate(parent);
                if depth > 1 {
                    path.push('.');
                }
                path.push_str(key);
                reader.flatten(path, depth + 1, fields)
            }),
            Some(_) => {
                let mut index = 0_usize;
                self.sequence(b']', |reader| {
                    path.truncate(parent);
                    if matches!(reader.peek(), Some(b'{' | b'[')) {
                        let _ = write!(path, ".{index}");
                    }
                    index += 1;
                    reader.flatten(path, depth + 1, fields)
                })
            }
            None => {
                if let Some(value) = self.scalar()? {
                    self.limits.admit(fields.len(), path.as_bytes())?;
                    fields.push(Field::new(path.as_str(), value));
                }
                Ok(())
            }
        }
    }

    /// The bracket that opens the next value, if it has one and may stand at level `depth`.
    fn opening(&mut self, depth: usize) -> Result<Option<u8>, Unreadable> {
        /// Guards the stack, whatever the config allows.
        const DEEPEST: usize = 128;
        let max = self.limits.max_depth.min(DEEPEST);
        match self.peek() {
            Some(b'{' | b'[') if depth > max => Err(Unreadable::TooDeep { max }),
            next => Ok(next.filter(|byte| b"{[".contains(byte))),
        }
    }

    /// Reads from the opening bracket, which the caller has seen, to `close`.
    fn sequence(
        &mut self,
        close: u8,
        mut read_item: impl FnMut(&mut Self) -> Result<(), Unreadable>,
    ) -> Result<(), Unreadable> {
        self.at += 1;
        if self.eat(close) {
            return Ok(());
        }
        loop {
            read_item(self)?;
            if self.eat(close) {
                return Ok(());
            }
            if !self.eat(b',') {
                return Err(self.expected("a comma or a closing bracket"));
            }
        }
    }

    /// Reads from the opening quote. Raw line breaks are let through: hand-built JSON has them.
    fn string(&mut self) -> Result<Cow<'a, str>, Unreadable> {
        self.at += 1;
        let mut unescaped = String::new();
        loop {
            let rest = self.rest();
            let Some(end) = memchr::memchr2(b'"', b'\\', rest.as_bytes()) else {
                self.at = self.text.len();
                return Err(self.expected("a closing quote"));
            };
            let plain = &rest[..end];
            self.at += end + 1;
            if rest.as_bytes()[end] == b'"' {
                return Ok(if unescaped.is_empty() {
                    plain.into()
                } else {
                    (unescaped + plain).into()
                });
            }
            unescaped.push_str(plain);
            unescaped.push(self.escape()?);
        }
    }

    fn escape(&mut self) -> Result<char, Unreadable> {
        let escaped = match self.rest().bytes().next() {
            Some(byte @ (b'"' | b'\\' | b'/')) => char::from(byte),
            Some(b'b') => '\u{8}',
            Some(b'f') => '\u{c}',
            Some(b'n') => '\n',
            Some(b'r') => '\r',
            Some(b't') => '\t',
            _ => return self.unicode_escape(),
        };
        self.at += 1;
        Ok(escaped)
    }

    fn unicode_escape(&mut self) -> Result<char, Unreadable> {
        let first = code_unit(self.rest()).ok_or_else(|| self.expected("a valid escape"))?;
        self.at += "u0000".len();
        let second = self.rest().strip_prefix('\\').and_then(code_unit);
        let decoded = char::decode_utf16([first].into_iter().chain(second)).next();
        let escaped = decoded.and_then(Result::ok).filter(|&c| c != '\0');
        if escaped.is_some_and(|c| c.len_utf16() == 2) {
            self.at += r"\u0000".len();
        }
        Ok(escaped.unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Unreadable {
        let place = match self.rest() {
            "" => "at its end".to_owned(),
            _ => format!("at character {}", self.text[..self.at].chars().count() + 1),
        };
        Unreadable::Malformed(format!("the JSON is broken {place}: expected {what}"))
    }
}

/// The number in a leading `uXXXX`.
fn code_unit(text: &str) -> Option<u16> {
    let digits = text.strip_prefix('u')?.get(..4)?;
    u16::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
}

/// Wider than JSON's grammar, so that an unquoted postcode keeps its leading zero.
fn is_number(word: &str) -> bool {
    word.ends_with(|c: char| c.is_ascii_digit()) && word.parse::<f64>().is_ok()
}
