//! An operator's template for the subject or the body of a mail.

use minijinja::{Environment, Error, ErrorKind, UndefinedBehavior, Value};

use crate::config::suggestion;

/// Instructions for one rendering: ample for a mail, and an end to a loop that a visitor sizes.
const FUEL: u64 = 100_000;

#[derive(Clone, Debug)]
pub(crate) struct Template(String);

impl Template {
    /// What a mail to the operator can show.
    pub(crate) const OF_RECORD: [&str; 11] = [
        "form",
        "id",
        "time",
        "decision",
        "score",
        "signals",
        "ip",
        "name",
        "email",
        "fields",
        "all_fields",
    ];
    /// Nothing that a visitor wrote, or the form would mail anyone's text to anyone.
    pub(crate) const OF_AUTO_REPLY: [&str; 3] = ["form", "id", "time"];

    pub(super) fn parse(text: &str, variables: &[&str]) -> Result<Self, String> {
        if text.trim().is_empty() {
            return Err("is empty".into());
        }
        let environment = environment();
        let template = environment.template_from_str(text).map_err(|error| describe(&error))?;
        let is_known = |name: &str| {
            variables.contains(&name) || environment.globals().any(|(global, _)| global == name)
        };
        let used = template.undeclared_variables(false);
        if let Some(name) = used.iter().filter(|name| !is_known(name)).min() {
            let advice = suggestion(name, variables.iter().copied());
            return Err(format!("this template has no `{name}`; {advice}"));
        }
        // Filters are looked up only when they run, so it runs with all values and with none.
        let paths = template.undeclared_variables(true);
        let fields = paths.iter().filter_map(|path| Some((path.strip_prefix("fields.")?, "1")));
        let fields = Value::from_pairs(fields);
        let full =
            Value::from_pairs(variables.iter().map(|&name| {
                (name, if name == "fields" { fields.clone() } else { Value::from("1") })
            }));
        let mut errors =
            [full, Value::UNDEFINED].into_iter().filter_map(|values| template.render(values).err());
        match errors.find(fails_with_any_values) {
            Some(error) => Err(describe(&error)),
            None => Ok(Self(text.into())),
        }
    }

    /// The error leaves out the details, which can quote a visitor.
    pub(crate) fn render(&self, values: &Value) -> Result<String, String> {
        let rendered = environment().render_str(&self.0, values);
        rendered.map_err(|error| format!("{} in line {}", error.kind(), error.line().unwrap_or(1)))
    }
}

fn environment<'a>() -> Environment<'a> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Chainable);
    environment.set_fuel(Some(FUEL));
    environment
}

fn fails_with_any_values(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::UnknownFilter
            | ErrorKind::UnknownTest
            | ErrorKind::UnknownMethod
            | ErrorKind::TooManyArguments
    )
}

fn describe(error: &Error) -> String {
    let detail = error.detail().map(|detail| format!(": {detail}")).unwrap_or_default();
    format!("{} in line {} of the template{detail}", error.kind(), error.line().unwrap_or(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mistakes_show_when_it_is_read() {
        for (text, expected) in [
            (" ", "is empty"),
            ("Hello\n{{ name", "syntax error in line 2"),
            ("{{ feilds.message }}", "mean `fields`"),
            ("{% if fields.a %}{{ fields.a | uper }}{% endif %}", "unknown filter"),
            ("{% if fields.a %}{% else %}{{ form | uper }}{% endif %}", "unknown filter"),
            ("{{ name.upper() }}", "unknown method"),
            ("{% include 'other.txt' %}", "syntax error"),
        ] {
            let error = Template::parse(text, &Template::OF_RECORD).unwrap_err();
            assert!(error.contains(expected), "{text}: {error}");
        }
        for text in [
            "{% for signal in signals %}{{ loop.index }} {{ signal.code }}{% endfor %}",
            "{% set n = fields.guests | int %}{% for _ in range(n) %}x{% endfor %}",
            "{% if score > 20 %}{{ fields['a.b'] or '-' }}{% endif %}",
        ] {
            Template::parse(text, &Template::OF_RECORD).unwrap();
        }
    }
}
