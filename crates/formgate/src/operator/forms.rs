//! What a form asks its visitors, and the HTML for it.

use askama::Template;
use formgate_core::internal::{FieldKind, Language};

use crate::config::{Config, Form, local_url};

/// A field that a visitor fills in.
pub(crate) struct Input<'a> {
    pub(crate) name: &'a str,
    pub(crate) label: &'a str,
    /// The `type` of an `<input>`, or `textarea`.
    pub(crate) control: &'static str,
    is_required: bool,
}

#[derive(Template)]
#[template(path = "snippet.html")]
struct Snippet<'a> {
    form: &'a Form,
    /// What the gate's routes start with.
    gate: String,
    inputs: Vec<Input<'a>>,
    button: &'static str,
}

/// The form's declared fields, and those of a contact form whose kinds they lack.
pub(crate) fn inputs(form: &Form, language: Language) -> Vec<Input<'_>> {
    use FieldKind::{Email, Name, Phone, Text, Url};
    const ORDER: [FieldKind; 5] = [Name, Email, Phone, Url, Text];

    let rules = &form.rules;
    let mut names: Vec<_> = rules.fields.iter().map(|rule| rule.name.as_str()).collect();
    for usual in ["name", "email", "message"] {
        if names.iter().all(|name| rules.kind_of(name) != rules.kind_of(usual)) {
            names.push(usual);
        }
    }
    names.retain(|name| ORDER.contains(&rules.kind_of(name)) && !rules.is_honeypot(name));
    names.sort_by_key(|name| ORDER.iter().position(|&kind| kind == rules.kind_of(name)));
    let input = |name| Input {
        name,
        label: match (name, language) {
            ("name", _) => "Name",
            ("email", Language::En) => "E-mail",
            ("email", Language::De) => "E-Mail",
            ("phone", Language::En) => "Phone",
            ("phone", Language::De) => "Telefon",
            ("message", Language::En) => "Message",
            ("message", Language::De) => "Nachricht",
            _ => name,
        },
        control: match rules.kind_of(name) {
            Email => "email",
            Phone => "tel",
            Text => "textarea",
            _ => "text",
        },
        is_required: rules.field_rule(name).is_some_and(|rule| rule.required),
    };
    names.into_iter().map(input).collect()
}

/// `asked_at` is the origin that the operator reached; `language` is for a form that has none.
pub(crate) fn snippet(
    config: &Config,
    form: &Form,
    asked_at: Option<&str>,
    language: Language,
) -> String {
    let (server, language) = (&config.server, form.rules.language.unwrap_or(language));
    let shared = asked_at.filter(|_| config.dashboard.listen.is_none()).map(str::to_owned);
    let origin = server.public_url.clone().or(shared).unwrap_or_else(|| local_url(server.listen));
    let button = if language == Language::De { "Senden" } else { "Send" };
    Snippet { form, gate: origin + &server.prefix, inputs: inputs(form, language), button }
        .to_string()
}
