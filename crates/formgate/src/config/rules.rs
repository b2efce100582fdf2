//! `[forms.NAME]`: how a form's posts are judged.

use std::collections::HashMap;
use std::time::Duration;

use formgate_core::internal::{
    FieldRule, Keywords, Language, Messages, Model, Rules, Signal, is_region,
};

use super::problems::suggestion;
use super::reader::{Item, Section};

pub(super) fn read(form: &Section<'_>) -> Rules {
    let mut rules = Rules {
        region: form.parse("region", parse_region),
        on_spam: form.get("on_spam").unwrap_or_default(),
        honeypots: form.strings("honeypots"),
        weights: by_signal(&form.section("weights"), |item| {
            item.within(-100..=100).map(|n| n as i32)
        }),
        model: read_model(form).unwrap_or_default(),
        actions: by_signal(&form.section("actions"), |item| item.get()),
        ..read_voice(form)
    };
    for (name, item) in form.section("fields").entries() {
        if rules.is_honeypot(&name) {
            item.problem(
                "this field is also a honeypot, which people leave empty; drop one of the two",
            );
        }
        rules.fields.push(read_field(name, &item.section()));
    }
    match Keywords::new(&form.strings("keywords")) {
        Ok(keywords) => rules.keywords = keywords,
        Err(cause) => form.problem("keywords", cause),
    }
    if let Some(count) = form.count("many_links") {
        rules.many_links = count as usize;
    }
    if let Some(span) = form.span("min_interval") {
        rules.min_interval = Duration::from_millis(span);
    }
    read_caps(&form.section("caps"), &mut rules);
    read_thresholds(&form.section("thresholds"), &mut rules);
    rules
}

/// The default rules, with the keys that say how visitors are addressed.
pub(super) fn read_voice(section: &Section<'_>) -> Rules {
    Rules {
        language: section.get("language"),
        register: section.get("register").unwrap_or_default(),
        messages: read_messages(&section.section("messages")),
        ..Rules::default()
    }
}

pub(super) fn parse_region(text: &str) -> Result<String, String> {
    let region = text.to_ascii_uppercase();
    if is_region(&region) {
        Ok(region)
    } else {
        Err(format!("`{text}` is not a country code like DE or GB"))
    }
}

fn read_model(form: &Section<'_>) -> Option<Model> {
    let file = form.file("model")?;
    let bytes = std::fs::read(&file).map_err(|error| error.to_string());
    let model = bytes.and_then(|bytes| Ok(Model::from_bytes(&bytes)?));
    model
        .map_err(|cause| form.problem("model", format!("cannot use {}: {cause}", file.display())))
        .ok()
}

fn read_field(name: String, section: &Section<'_>) -> FieldRule {
    let length = |key| section.item(key)?.within(0..=1_000_000_000).map(|length| length as usize);
    let (min, max) = (length("min"), length("max"));
    if min.zip(max).is_some_and(|(min, max)| min > max) {
        section.problem("min", "is greater than max, so nothing would pass");
    }
    FieldRule {
        name,
        kind: section.get("kind"),
        required: section.get("required").unwrap_or(false),
        min,
        max,
    }
}

/// Reads a table whose keys are codes or `group.*`. A code wins over its group.
fn by_signal<T: Copy>(
    section: &Section<'_>,
    read: impl Fn(&Item<'_>) -> Option<T>,
) -> HashMap<Signal, T> {
    let mut entries = section.dotted_entries();
    entries.sort_by_key(|(pattern, _)| !pattern.ends_with('*'));
    let mut table = HashMap::new();
    for (pattern, item) in entries {
        let signals: Vec<_> = Signal::matching(&pattern).collect();
        if signals.is_empty() {
            let advice = match Signal::ALL.iter().find(|signal| signal.group() == pattern) {
                Some(_) => format!("for the whole group write \"{pattern}.*\""),
                None => suggestion(&pattern, Signal::ALL.iter().map(|signal| signal.code())),
            };
            item.problem(format!("unknown signal; {advice}"));
        }
        if let Some(value) = read(&item) {
            table.extend(signals.into_iter().map(|signal| (signal, value)));
        }
    }
    table
}

/// A key is a group, with or without `.*`.
fn read_caps(section: &Section<'_>, rules: &mut Rules) {
    let groups = || Signal::ALL.iter().map(|signal| signal.group());
    for (key, item) in section.dotted_entries() {
        match (groups().find(|&group| group == key.trim_end_matches(".*")), item.within(0..=100)) {
            (Some(group), Some(cap)) => drop(rules.caps.insert(group, cap as i32)),
            (None, _) => item.problem(format!("unknown group; {}", suggestion(&key, groups()))),
            _ => {}
        }
    }
}

fn read_thresholds(section: &Section<'_>, rules: &mut Rules) {
    // No score reaches 101.
    let threshold = |key| section.item(key)?.within(1..=101).map(|score| score as u8);
    rules.spam_from = threshold("spam").unwrap_or(rules.spam_from);
    rules.suspect_from = threshold("suspect").unwrap_or(rules.suspect_from.min(rules.spam_from));
    if rules.suspect_from > rules.spam_from {
        section.problem(
            "suspect",
            format!("must not be above the spam threshold, {}", rules.spam_from),
        );
    }
}

/// A key holds for all languages, or for one if it stands in the table `en` or `de`.
fn read_messages(section: &Section<'_>) -> Messages {
    let language_of = |key: &str| {
        let (code, _) = key.split_once('.')?;
        Language::ALL.into_iter().find(|language| language.code() == code)
    };
    let mut entries = section.dotted_entries();
    entries.sort_by_key(|(key, _)| language_of(key).is_some());
    let mut messages = Messages::default();
    for (key, item) in entries {
        let only = language_of(&key);
        let key = &key[only.map_or(0, |language| language.code().len() + 1)..];
        if !Messages::keys().any(|known| known == key) {
            item.problem(format!("unknown message; {}", suggestion(key, Messages::keys())));
        }
        let Some(text) = item.get::<String>() else { continue };
        for language in Language::ALL.into_iter().filter(|&l| only.is_none_or(|only| only == l)) {
            messages.set(language, key, &text);
        }
    }
    messages
}
