//! Picks the abuse contact from a registry's reply. Any part of a reply may be missing.

use serde_json::Value;

/// LACNIC's placeholder for an address that it withholds.
const WITHHELD: &str = "removed@lacnic.net";

/// The best address of an entity with the role `abuse`: that of an entity with no other role,
/// then one that is marked as preferred, then the first.
pub(super) fn abuse_contact(reply: &Value) -> Option<String> {
    let mut entities = Vec::new();
    collect_entities(reply, &mut entities);
    let in_charge = entities.into_iter().filter(|entity| holds(&entity["roles"], "abuse"));
    let candidates = in_charge.flat_map(|entity| {
        let has_other_roles = items(&entity["roles"]).iter().any(|role| role != "abuse");
        let emails = items(&entity["vcardArray"][1]).iter().filter(|line| holds(&line[0], "email"));
        emails.filter_map(move |line| {
            let (marks, address) = (&line[1], line[3].as_str()?.trim());
            let is_preferred =
                holds(&marks["type"], "abuse") || marks["pref"] == "1" || marks["pref"] == 1;
            is_usable(address).then_some(((has_other_roles, !is_preferred), address))
        })
    });
    candidates.min_by_key(|(rank, _)| *rank).map(|(_, address)| address.to_owned())
}

/// The JSON parser bounds the depth.
fn collect_entities<'a>(parent: &'a Value, all: &mut Vec<&'a Value>) {
    for entity in items(&parent["entities"]) {
        all.push(entity);
        collect_entities(entity, all);
    }
}

/// A single value counts as a list of one.
fn items(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        single => std::slice::from_ref(single),
    }
}

/// Whether `value` is this word, or a list that has it.
fn holds(value: &Value, word: &str) -> bool {
    items(value).iter().filter_map(Value::as_str).any(|text| text.eq_ignore_ascii_case(word))
}

/// A plain address at a domain on the internet, so that a reply cannot aim mail at local users.
fn is_usable(address: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "@.-_+=&'".contains(c);
    let has_domain = |parsed: lettre::Address| {
        let last_label = parsed.domain().rsplit_once('.').map(|(_, label)| label);
        last_label.is_some_and(|label| label.starts_with(|c: char| c.is_ascii_alphabetic()))
    };
    address.chars().all(is_plain)
        && !address.eq_ignore_ascii_case(WITHHELD)
        && address.parse().is_ok_and(has_domain)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn contact(address: &str) -> Option<String> {
        let card = json!(["vcard", [["email", {}, "text", address]]]);
        abuse_contact(&json!({"entities": [{"roles": ["abuse"], "vcardArray": card}]}))
    }

    #[test]
    fn only_a_plain_address_counts() {
        assert_eq!(contact(" abuse@net.example ").as_deref(), Some("abuse@net.example"));
        let unusable = [
            "DATA REDACTED",
            WITHHELD,
            "root@localhost",
            "root@127.0.0.1",
            "a@net.example, b@net.example",
            "a@net.example\r\nBcc: b@net.example",
            "",
        ];
        for address in unusable {
            assert_eq!(contact(address), None, "{address}");
        }
    }

    #[test]
    fn odd_replies_have_no_contact() {
        let entities = json!([null, 7, {"roles": ["abuse"]}, {"roles": 1, "vcardArray": [1, [2]]}]);
        for reply in [json!(null), json!([]), json!({"entities": 1}), json!({"entities": entities})]
        {
            assert_eq!(abuse_contact(&reply), None);
        }
    }
}
