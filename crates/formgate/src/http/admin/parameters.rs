//! The names and values of a query, or of a posted form.

use url::form_urlencoded;

#[derive(Default)]
pub(super) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub(super) fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Trimmed. A blank one counts as missing.
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        Some(self.exactly(name).trim()).filter(|value| !value.is_empty())
    }

    /// As it was typed, or empty.
    pub(super) fn exactly(&self, name: &str) -> &str {
        self.pairs().find(|(known, _)| *known == name).map_or("", |(_, value)| value)
    }

    pub(super) fn all(&self, name: &str) -> Vec<&str> {
        self.pairs().filter(|(known, _)| *known == name).map(|(_, value)| value).collect()
    }

    /// A query of those whose names are kept and that have a value.
    pub(super) fn encode(&self, keep: impl Fn(&str) -> bool) -> String {
        let kept = self.pairs().filter(|(name, value)| keep(name) && !value.is_empty());
        form_urlencoded::Serializer::new(String::new()).extend_pairs(kept).finish()
    }
}
