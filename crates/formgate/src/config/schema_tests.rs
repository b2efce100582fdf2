//! Holds the schema to the reader. At each place that the schema has, the reader is given wrong
//! values, and its complaints say which keys, choices and types it knows there.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{Config, SCHEMA};

/// Like no key, so that a complaint lists all that are known.
const ODD: &str = "§";

/// The keys that lead to a value, and the `kind` of the target that it is in.
#[derive(Clone, Default)]
struct Place<'a> {
    keys: Vec<&'a str>,
    kind: Option<&'a Value>,
}

impl<'a> Place<'a> {
    fn at(&self, key: &'a str) -> Self {
        Self { keys: [&self.keys[..], &[key]].concat(), kind: self.kind }
    }

    /// What the reader says about `about` when this place holds `value`.
    fn complaint(&self, value: Value, about: &Self) -> String {
        let mut config = self.keys.iter().rev().fold(value, |inner, key| json!({ *key: inner }));
        // Without it, that would be the complaint about a form's `llm`.
        if self.keys.first() == Some(&"forms") {
            config["lookups"] = json!({"llm": {}});
        }
        if let Some(kind) = self.kind {
            config["targets"]["x"]["kind"] = kind.clone();
        }
        let read = Config::parse(&toml::to_string(&config).unwrap(), "test.toml".as_ref());
        let report = read.err().map(|error| error.to_string()).unwrap_or_default();
        let start = format!(": {}: ", about.keys.join("."));
        report.lines().find_map(|line| Some(line.split_once(&start)?.1)).unwrap_or_default().into()
    }
}

struct Comparison<'a> {
    schema: &'a Value,
    places: usize,
    differences: Vec<String>,
}

impl<'a> Comparison<'a> {
    fn of(schema: &'a Value) -> Self {
        let mut comparison = Self { schema, places: 0, differences: Vec::new() };
        comparison.table(schema, &Place::default());
        comparison
    }

    /// The forms that a value may take, with references followed.
    fn forms(&self, node: &'a Value) -> Vec<&'a Value> {
        match (node["$ref"].as_str(), node["anyOf"].as_array()) {
            (Some(link), _) => self.forms(self.schema.pointer(&link[1..]).expect(link)),
            (_, Some(forms)) => forms.iter().flat_map(|form| self.forms(form)).collect(),
            _ => vec![node],
        }
    }

    fn expect(&mut self, holds: bool, place: &Place<'_>, difference: &str) {
        if !holds {
            let kind = place.kind.map(|kind| format!(" of kind {kind}")).unwrap_or_default();
            self.differences.push(format!("{}{kind}: {difference}", place.keys.join(".")));
        }
    }

    fn same(&mut self, place: &Place<'_>, reader: BTreeSet<&str>, schema: BTreeSet<&str>) {
        for name in reader.symmetric_difference(&schema) {
            let lacking = if reader.contains(name) { "schema" } else { "reader" };
            self.expect(false, place, &format!("the {lacking} lacks `{name}`"));
        }
    }

    fn table(&mut self, table: &'a Value, place: &Place<'a>) {
        for case in table["allOf"].as_array().into_iter().flatten() {
            let kind = Some(&case["if"]["properties"]["kind"]["const"]);
            self.table(self.forms(&case["then"])[0], &Place { kind, ..place.clone() });
        }
        if let Some(cases) = table["allOf"].as_array() {
            let kinds = cases.iter().map(|case| &case["if"]["properties"]["kind"]["const"]);
            let all = self.forms(&table["properties"]["kind"]);
            self.same(place, choices(&all), kinds.filter_map(Value::as_str).collect());
        }

        let properties = table["properties"].as_object().into_iter().flatten();
        let properties: Vec<_> = properties.filter(|(key, _)| *key != "if_set").collect();
        let unknown = place.complaint(json!({ODD: 1}), &place.at(ODD));
        let known = unknown.strip_prefix("unknown key; known here: ");
        let is_closed = table["additionalProperties"] == false;
        self.expect(known.is_some() == is_closed, place, "only one side refuses unknown keys");
        if let Some(known) = known {
            let listed = properties.iter().map(|(key, _)| key.as_str());
            self.same(place, known.split(", ").collect(), listed.collect());
            self.expect(table["properties"]["if_set"].is_object(), place, "`if_set` is missing");
        }
        for key in table["required"].as_array().into_iter().flatten().filter_map(Value::as_str) {
            let is_missed = !place.complaint(json!({}), &place.at(key)).is_empty();
            self.expect(is_missed, &place.at(key), "only the schema requires it");
        }

        for (key, node) in properties.into_iter().filter(|p| place.kind.is_none() || p.0 != "kind")
        {
            let linked = node["$ref"].as_str().and_then(|link| self.schema.pointer(&link[1..]));
            let is_described =
                [node, linked.unwrap_or(node)].iter().any(|n| n["description"].is_string());
            self.expect(is_described, &place.at(key), "it has no description");
            self.value(node, &place.at(key));
        }
        if table["additionalProperties"].is_object() && table["properties"].is_object() {
            let name = table["propertyNames"]["examples"][0].as_str().unwrap_or("x");
            self.value(&table["additionalProperties"], &place.at(name));
        }
    }

    /// A list's items are among its forms, since a single value counts as a list of one.
    fn value(&mut self, node: &'a Value, place: &Place<'a>) {
        self.places += 1;
        let forms = self.forms(node);
        let may_be = |name: &str| forms.iter().any(|form| form["type"] == name);
        let complaint = place.complaint(json!(ODD), place);
        let known = complaint.split_once(&format!("value `{ODD}`, expected "));
        let known = known.into_iter().flat_map(|(_, list)| list.split('`').skip(1).step_by(2));
        self.same(place, known.collect(), choices(&forms));

        let types = [
            ("expected true or false", "boolean"),
            ("expected a whole number", "integer"),
            ("expected f64", "number"),
            ("expected a table", "object"),
        ];
        let wanted = types.iter().find(|(words, _)| complaint.starts_with(words));
        let wanted = wanted.map_or("string", |(_, name)| name);
        let fits = may_be(wanted) && (wanted == "string" || !may_be("string"));
        self.expect(fits, place, &format!("the reader takes only a {wanted}"));
        if wanted == "string" {
            let is_list = place.complaint(json!([ODD]), place) == complaint;
            self.expect(is_list == may_be("array"), place, "only one side takes a list");
        }

        let takes_table =
            place.complaint(json!({ODD: 1}), &place.at(ODD)).starts_with("unknown key");
        self.expect(!takes_table || may_be("object"), place, "the reader takes a table");
        for table in forms.iter().filter(|form| form["type"] == "object") {
            self.table(table, place);
        }
    }
}

fn choices<'a>(forms: &[&'a Value]) -> BTreeSet<&'a str> {
    forms
        .iter()
        .filter_map(|form| form["enum"].as_array())
        .flatten()
        .filter_map(Value::as_str)
        .collect()
}

#[test]
fn the_schema_and_the_reader_know_the_same() {
    let schema = serde_json::from_str(SCHEMA).unwrap();
    let Comparison { places, differences, .. } = Comparison::of(&schema);
    assert!(differences.is_empty(), "mend assets/config.schema.json:\n{}", differences.join("\n"));
    assert!(places > 250, "{places}");
}

#[test]
fn a_difference_is_found_on_either_side() {
    let edits = [
        (
            "\"digest_at\"",
            "\"digest_on\"",
            "targets.x of kind \"smtp\": the schema lacks `digest_at`",
        ),
        ("\"cool_down\"", "\"cooling\"", "forms.x.limits: the reader lacks `cooling`"),
        ("\"hcaptcha\", ", "", "forms.x.captcha.kind: the schema lacks `hcaptcha`"),
        ("\"vapi\", \"abuse\"]", "\"vapi\"]", "targets.x.kind: the schema lacks `abuse`"),
        ("\"boolean\"", "\"string\"", "forms.x.fingerprint: the reader takes only a boolean"),
    ];
    let edited = edits.iter().fold(SCHEMA.to_owned(), |text, (old, new, _)| text.replace(old, new));
    let schema = serde_json::from_str(&edited).unwrap();
    let differences = Comparison::of(&schema).differences;
    for (.., difference) in edits {
        assert!(
            differences.iter().any(|found| found == difference),
            "{difference}: {differences:#?}"
        );
    }
}
