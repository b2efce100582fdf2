//! `${VAR}` and `${VAR:-default}` in any string. `$${` stands for a plain `${`.
//! A table with `if_set = "VAR"` is left out while that variable is unset or empty.

use toml::Spanned;
use toml::de::DeValue;

use super::problems::Problems;

const IF_SET: &str = "if_set";

pub(super) fn expand_all(value: &mut Spanned<DeValue<'_>>, path: &str, problems: &Problems) {
    let offset = value.span().start;
    match value.get_mut() {
        DeValue::String(text) => match expand(text, |name| std::env::var(name).ok()) {
            Ok(expanded) => *text = expanded.into(),
            Err(cause) => problems.add(offset, path, cause),
        },
        DeValue::Array(array) => {
            *array = array.iter().filter(|item| !is_left_out(item)).cloned().collect();
            array.iter_mut().for_each(|item| expand_all(item, path, problems));
        }
        DeValue::Table(table) => {
            if let Some(name) = table.remove(IF_SET)
                && !name.get_ref().as_str().is_some_and(is_variable_name)
            {
                let cause = "must be a variable's bare name, such as \"SLACK_URL\"";
                problems.add(name.span().start, &format!("{path}.{IF_SET}"), cause.into());
            }
            *table =
                std::mem::take(table).into_iter().filter(|(_, item)| !is_left_out(item)).collect();
            for (key, item) in table.iter_mut() {
                let dot = if path.is_empty() { "" } else { "." };
                expand_all(item, &format!("{path}{dot}{}", key.get_ref()), problems);
            }
        }
        _ => {}
    }
}

fn is_left_out(value: &Spanned<DeValue<'_>>) -> bool {
    let condition = value.get_ref().as_table().and_then(|table| table.get(IF_SET));
    condition.and_then(|name| name.get_ref().as_str()).is_some_and(|name| {
        is_variable_name(name) && std::env::var_os(name).is_none_or(|value| value.is_empty())
    })
}

fn is_variable_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn expand(text: &str, look_up: impl Fn(&str) -> Option<String>) -> Result<String, String> {
    let (mut expanded, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once("${") {
        expanded.push_str(before);
        if before.ends_with('$') {
            expanded.push('{');
            rest = after;
            continue;
        }
        let (inside, after) =
            after.split_once('}').ok_or("a `${` is not closed; `$${` gives a plain one")?;
        let value = match inside.split_once(":-") {
            Some((name, default)) => look_up(name).filter(|v| !v.is_empty()).unwrap_or(default.into()),
            None => look_up(inside).ok_or_else(|| {
                format!("the environment variable {inside} is not set; set it, or write ${{{inside}:-default}}")
            })?,
        };
        expanded.push_str(&value);
        rest = after;
    }
    Ok(expanded + rest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn variables_defaults_and_escapes() {
        let expand = |text| super::expand(text, |name| (name == "A").then(|| "${B}".to_owned()));
        assert_eq!(expand("x${A}y${B:-z:1}$${A}$").unwrap(), "x${B}yz:1${A}$");
        assert!(expand("${B}").unwrap_err().contains("B is not set"));
        assert!(expand("${A").is_err());
    }
}
