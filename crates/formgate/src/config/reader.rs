//! Reads TOML key by key, so that every mistake is reported at once, each with its line.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::problems::{Problems, suggestion};
use crate::clock::{Millis, parse_span};

/// One value, and where it stands.
pub(crate) struct Item<'a> {
    problems: &'a Problems,
    path: String,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Item<'a> {
    pub(crate) fn problem(&self, cause: impl Into<String>) {
        self.problems.add(self.value.span().start, &self.path, cause.into());
    }

    pub(crate) fn get<T: DeserializeOwned>(&self) -> Option<T> {
        let read = T::deserialize(ValueDeserializer::from(self.value.clone()));
        read.map_err(|error| self.problem(in_plain_words(error.message()))).ok()
    }

    /// Reads a string, or the spelling of a number or date, through `parse`.
    pub(crate) fn parse<T>(&self, parse: impl FnOnce(&str) -> Result<T, String>) -> Option<T> {
        let text = match self.value.get_ref() {
            DeValue::Integer(number) => number.to_string(),
            DeValue::Datetime(date) => date.to_string(),
            _ => self.get::<String>()?,
        };
        parse(&text).map_err(|cause| self.problem(cause)).ok()
    }

    pub(crate) fn within(&self, range: std::ops::RangeInclusive<i64>) -> Option<i64> {
        let number = self.get::<i64>()?;
        if !range.contains(&number) {
            self.problem(format!("must be from {} to {}", range.start(), range.end()));
            return None;
        }
        Some(number)
    }

    pub(crate) fn is_table(&self) -> bool {
        self.value.get_ref().is_table()
    }

    pub(crate) fn section(&self) -> Section<'a> {
        let table = self.value.get_ref().as_table();
        if table.is_none() {
            self.problem(format!("expected a table, found {}", self.value.get_ref().type_str()));
        }
        Section::new(self.problems, self.path.clone(), table, self.value.span().start)
    }

    /// The elements of a list. A single value counts as a list of one.
    pub(crate) fn elements(&self) -> Vec<Item<'a>> {
        let item = |value| Item { problems: self.problems, path: self.path.clone(), value };
        match self.value.get_ref().as_array() {
            Some(array) => array.iter().map(item).collect(),
            None => vec![item(self.value)],
        }
    }
}

fn in_plain_words(serde_message: &str) -> String {
    // Serde quotes the value that it found, which may be a secret.
    match serde_message.strip_prefix("invalid type: ").and_then(|m| m.rsplit_once(", expected ")) {
        Some((_, "i64")) => "expected a whole number, without quotes".into(),
        Some((_, "a boolean")) => "expected true or false, without quotes".into(),
        Some((_, "a string")) => "expected a string in quotes".into(),
        Some((_, expected)) => format!("expected {expected}"),
        None => serde_message.replace("unknown variant", "unknown value"),
    }
}

/// A table. When it is dropped, every key that nobody asked for is reported as unknown.
pub(crate) struct Section<'a> {
    problems: &'a Problems,
    path: String,
    table: Option<&'a DeTable<'a>>,
    offset: usize,
    asked: RefCell<Vec<String>>,
}

impl<'a> Section<'a> {
    pub(super) fn new(
        problems: &'a Problems,
        path: String,
        table: Option<&'a DeTable<'a>>,
        offset: usize,
    ) -> Self {
        Self { problems, path, table, offset, asked: RefCell::default() }
    }

    pub(crate) fn item(&self, key: &str) -> Option<Item<'a>> {
        self.asked.borrow_mut().push(key.to_owned());
        let value = self.table?.get(key)?;
        Some(Item { problems: self.problems, path: self.path_of(key), value })
    }

    pub(crate) fn required(&self, key: &str) -> Option<Item<'a>> {
        let item = self.item(key);
        if item.is_none() {
            self.problem(key, "is missing");
        }
        item
    }

    /// Reports a problem at a key's value, or at the table if it lacks the key.
    pub(crate) fn problem(&self, key: &str, cause: impl Into<String>) {
        let value = self.table.and_then(|table| table.get(key));
        let offset = value.map_or(self.offset, |value| value.span().start);
        self.problems.add(offset, &self.path_of(key), cause.into());
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        self.item(key)?.get()
    }

    pub(crate) fn parse<T>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Option<T> {
        self.item(key)?.parse(parse)
    }

    pub(crate) fn span(&self, key: &str) -> Option<Millis> {
        self.parse(key, parse_span)
    }

    /// A whole number from 1 up.
    pub(crate) fn count(&self, key: &str) -> Option<u32> {
        self.item(key)?.within(1..=1_000_000_000).map(|number| number as u32)
    }

    /// A path; a relative one starts at the config file.
    pub(crate) fn file(&self, key: &str) -> Option<PathBuf> {
        self.get::<PathBuf>(key).map(|path| self.base_dir().join(path))
    }

    pub(crate) fn base_dir(&self) -> &Path {
        self.problems.base_dir()
    }

    /// The elements under `key`, none if it is absent.
    pub(crate) fn elements(&self, key: &str) -> Vec<Item<'a>> {
        self.item(key).map(|item| item.elements()).unwrap_or_default()
    }

    pub(crate) fn list<T>(&self, key: &str, parse: impl Fn(&str) -> Result<T, String>) -> Vec<T> {
        self.elements(key).iter().filter_map(|item| item.parse(&parse)).collect()
    }

    pub(crate) fn strings(&self, key: &str) -> Vec<String> {
        self.list(key, |text| Ok(text.to_owned()))
    }

    /// The table under `key`, empty if it is absent.
    pub(crate) fn section(&self, key: &str) -> Section<'a> {
        match self.item(key) {
            Some(item) => item.section(),
            None => Section::new(self.problems, self.path_of(key), None, self.offset),
        }
    }

    /// The keys that are there. Listing them does not make them known.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &'a str> {
        self.table.into_iter().flat_map(|table| table.keys()).map(|key| key.get_ref().as_ref())
    }

    /// A table with no keys, from which every default is read.
    pub(crate) fn blank(&self) -> Section<'a> {
        Section::new(self.problems, self.path.clone(), None, self.offset)
    }

    /// Every entry of a table whose keys the operator chooses.
    pub(crate) fn entries(&self) -> Vec<(String, Item<'a>)> {
        self.keys().filter_map(|key| Some((key.to_owned(), self.item(key)?))).collect()
    }

    /// Like [`Self::entries`], but reads `a.b = 1` as if it were `"a.b" = 1`.
    pub(crate) fn dotted_entries(&self) -> Vec<(String, Item<'a>)> {
        let flatten = |(key, item): (String, Item<'a>)| {
            if !item.is_table() {
                return vec![(key, item)];
            }
            let inner = item.section().dotted_entries().into_iter();
            inner.map(|(rest, item)| (format!("{key}.{rest}"), item)).collect()
        };
        self.entries().into_iter().flat_map(flatten).collect()
    }

    /// The tables under `key`, by their names. Names end up in URLs and headers.
    pub(crate) fn named(&self, key: &str) -> Vec<(String, Section<'a>)> {
        let open = |(name, item): (String, Item<'a>)| {
            let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
            if name.is_empty() || name.len() > 64 || !name.chars().all(is_plain) {
                item.problem("a name has 1 to 64 letters (a to z), digits, - or _");
            }
            (name, item.section())
        };
        self.section(key).entries().into_iter().map(open).collect()
    }

    fn path_of(&self, key: &str) -> String {
        if self.path.is_empty() { key.to_owned() } else { format!("{}.{key}", self.path) }
    }
}

impl Drop for Section<'_> {
    fn drop(&mut self) {
        let asked = self.asked.borrow();
        for key in self.table.into_iter().flat_map(|table| table.keys()) {
            let name: &str = key.get_ref();
            if !asked.iter().any(|known| known == name) {
                let advice = suggestion(name, asked.iter().map(String::as_str));
                let cause = format!("unknown key; {advice}");
                self.problems.add(key.span().start, &self.path_of(name), cause);
            }
        }
    }
}
