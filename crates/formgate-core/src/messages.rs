//! What visitors are told, in English and German.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::Deserialize;

use crate::signal::Signal;

type Catalog = HashMap<String, String>;

static ENGLISH: LazyLock<Catalog> = LazyLock::new(|| parse(include_str!("../locales/en.toml")));
static GERMAN: LazyLock<Catalog> = LazyLock::new(|| parse(include_str!("../locales/de.toml")));
static GERMAN_DU: LazyLock<Catalog> =
    LazyLock::new(|| parse(include_str!("../locales/de-du.toml")));

fn parse(text: &str) -> Catalog {
    toml::from_str(text).expect("a built-in catalog is a flat table of strings")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    En,
    De,
}

/// How German addresses the visitor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Register {
    #[default]
    #[serde(alias = "Sie", alias = "formal")]
    Sie,
    #[serde(alias = "informal")]
    Du,
}

impl Language {
    pub const ALL: [Self; 2] = [Self::En, Self::De];

    pub fn code(self) -> &'static str {
        match self {
            Self::En => "en",
            Self::De => "de",
        }
    }

    /// The language that an `Accept-Language` header likes best, among those that we speak.
    pub fn negotiate(header: &str) -> Option<Self> {
        let mut best: Option<(Self, f32)> = None;
        for choice in header.split(',') {
            let (tag, parameter) = choice.split_once(';').unwrap_or((choice, ""));
            let primary = tag.trim().split(['-', '_']).next().unwrap_or_default();
            let quality = parameter.trim().strip_prefix("q=").and_then(|q| q.parse().ok());
            let quality = quality.unwrap_or(1.0);
            let spoken = Self::ALL.into_iter().find(|l| primary.eq_ignore_ascii_case(l.code()));
            if let Some(language) = spoken
                && quality > best.map_or(0.0, |(_, best)| best)
            {
                if quality >= 1.0 {
                    return Some(language);
                }
                best = Some((language, quality));
            }
        }
        best.map(|(language, _)| language)
    }
}

/// The operator's own wordings.
#[derive(Clone, Debug, Default)]
pub struct Messages {
    english: Catalog,
    german: Catalog,
}

impl Messages {
    /// Every key that can be worded: the built-in ones, and each signal's code and group.
    pub fn keys() -> impl Iterator<Item = &'static str> {
        let signals = Signal::ALL.iter().flat_map(|signal| [signal.code(), signal.group()]);
        ENGLISH.keys().map(String::as_str).chain(signals)
    }

    pub fn set(&mut self, language: Language, key: &str, text: &str) {
        let own = match language {
            Language::En => &mut self.english,
            Language::De => &mut self.german,
        };
        own.insert(key.to_owned(), text.to_owned());
    }

    pub fn voice(&self, language: Language, register: Register) -> Voice<'_> {
        let (own, built_in): (_, [&Catalog; 2]) = match (language, register) {
            (Language::En, _) => (&self.english, [&ENGLISH, &ENGLISH]),
            (Language::De, Register::Sie) => (&self.german, [&GERMAN, &GERMAN]),
            (Language::De, Register::Du) => (&self.german, [&GERMAN_DU, &GERMAN]),
        };
        Voice { language, catalogs: [own, built_in[0], built_in[1]] }
    }
}

/// The messages for one visitor.
#[derive(Clone, Copy, Debug)]
pub struct Voice<'a> {
    pub language: Language,
    /// In order of precedence.
    catalogs: [&'a Catalog; 3],
}

impl<'a> Voice<'a> {
    /// The message under `key`.
    pub fn say(&self, key: &str) -> &'a str {
        self.first_of(&[key])
    }

    /// The message under `key`, with `{name}` replaced by `value`.
    pub fn say_with(&self, key: &str, name: &str, value: &str) -> String {
        fill(self.say(key), &[(name, value)])
    }

    /// The field error for a signal.
    pub fn about(&self, signal: Signal) -> &'a str {
        self.first_of(&[signal.code(), signal.group()])
    }

    /// The refusal for a sender who has to wait. The wait is rounded up, so that it is enough.
    pub fn limited(&self, seconds: u64) -> String {
        let minutes = seconds.div_ceil(60).max(1);
        let wait = match minutes {
            1 => self.say("wait_minute").to_owned(),
            2..=120 => self.say_with("wait_minutes", "n", &minutes.to_string()),
            _ => self.say_with("wait_hours", "n", &minutes.div_ceil(60).to_string()),
        };
        fill(self.say("limited"), &[("wait", &wait), ("minutes", &minutes.to_string())])
    }

    fn first_of(&self, keys: &[&str]) -> &'a str {
        let find = |keys: &[&str]| {
            let mut catalogs = self.catalogs.into_iter();
            catalogs.find_map(|catalog| keys.iter().find_map(|key| catalog.get(*key)))
        };
        find(keys).or_else(|| find(&["not_accepted"])).map_or("", String::as_str)
    }
}

/// Replaces each `{name}` that has a value.
fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let mut text = String::with_capacity(template.len() + 16);
    let mut pieces = template.split('{');
    text.extend(pieces.next());
    for piece in pieces {
        let filled = |&(name, value)| Some([value, piece.strip_prefix(name)?.strip_prefix('}')?]);
        text.extend(values.iter().find_map(filled).unwrap_or(["{", piece]));
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn german_has_every_message_with_its_placeholders() {
        let placeholders = |text: &str| text.matches('{').count();
        assert_eq!(ENGLISH.len(), GERMAN.len());
        for (key, english) in ENGLISH.iter() {
            assert_eq!(placeholders(&GERMAN[key]), placeholders(english), "{key}");
        }
        for (key, informal) in GERMAN_DU.iter() {
            assert_eq!(placeholders(informal), placeholders(&ENGLISH[key]), "{key}");
        }
    }

    #[test]
    fn the_informal_register_never_says_sie() {
        let messages = Messages::default();
        let voice = messages.voice(Language::De, Register::Du);
        for key in GERMAN.keys() {
            let mut words = voice.say(key).split(|c: char| !c.is_alphabetic());
            assert!(!words.any(|word| word == "Sie" || word.starts_with("Ihr")), "{key}");
        }
    }

    #[test]
    fn accept_language_is_read_by_quality() {
        for (header, expected) in [
            ("de-AT,de;q=0.9,en;q=0.8", Some(Language::De)),
            ("fr, en;q=0.3, DE;q=0.7", Some(Language::De)),
            ("en-GB, de", Some(Language::En)),
            ("de;q=0, fr", None),
            ("den, *", None),
        ] {
            assert_eq!(Language::negotiate(header), expected, "{header}");
        }
    }

    #[test]
    fn the_wait_is_rounded_up() {
        let messages = Messages::default();
        let voice = messages.voice(Language::En, Register::Sie);
        for (seconds, words) in [(1, "in 1 minute."), (61, "2 minutes"), (86_400, "24 hours")] {
            assert!(voice.limited(seconds).contains(words), "{}", voice.limited(seconds));
        }
    }

    #[test]
    fn the_operators_group_message_beats_a_built_in_one_for_the_code() {
        let mut messages = Messages::default();
        messages.set(Language::En, "email", "Check the address.");
        let voice = messages.voice(Language::En, Register::Sie);
        assert_eq!(voice.about(Signal::EmailInvalid), "Check the address.");
    }
}
