//! How a Rust program sets up a [`Policy`].

use std::fmt;

use crate::checks::is_region;
use crate::field::FieldRule;
use crate::messages::Language;
use crate::policy::Policy;
use crate::signal::Signal;

/// A setting that a [`Policy`] cannot take. Its text names the cause.
#[derive(Clone, Debug)]
pub struct PolicyError(String);

impl fmt::Display for PolicyError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for PolicyError {}

impl Policy {
    /// Words messages in `en` or `de`, whatever the visitor's `Accept-Language` says.
    ///
    /// ```
    /// # use formgate_core::{Policy, Submission};
    /// let english = Policy::default().with_required_field("email");
    /// let german = english.clone().with_language("de")?;
    /// let post = Submission::default().with_field("name", "Anna");
    /// assert_ne!(german.judge(&post).errors[0].message, english.judge(&post).errors[0].message);
    /// assert!(Policy::default().with_language("fr").is_err());
    /// # Ok::<(), formgate_core::PolicyError>(())
    /// ```
    pub fn with_language(mut self, code: &str) -> Result<Self, PolicyError> {
        let known = Language::ALL.into_iter().find(|known| known.code() == code);
        self.rules.language = Some(known.ok_or_else(|| {
            let codes = Language::ALL.map(Language::code).join(", ");
            PolicyError(format!("{code:?} is none of the languages {codes}"))
        })?);
        Ok(self)
    }

    /// Sets the country of phone numbers that are written without a country code.
    ///
    /// ```
    /// # use formgate_core::Policy;
    /// assert!(Policy::default().with_region("AT").is_ok());
    /// assert!(Policy::default().with_region("Austria").is_err());
    /// ```
    pub fn with_region(mut self, country: &str) -> Result<Self, PolicyError> {
        let region = country.to_ascii_uppercase();
        if !is_region(&region) {
            return Err(PolicyError(format!("{country:?} is no country code such as \"DE\"")));
        }
        self.rules.region = Some(region);
        Ok(self)
    }

    /// Names a field that the page hides, so that people leave it empty.
    ///
    /// ```
    /// # use formgate_core::{Decision, Policy, Submission};
    /// let post = Submission::default().with_field("extra", "Hello there");
    /// assert_eq!(Policy::default().judge(&post).decision, Decision::Allow);
    /// assert_ne!(Policy::default().with_honeypot("extra").judge(&post).decision, Decision::Allow);
    /// ```
    #[must_use]
    pub fn with_honeypot(mut self, name: impl Into<String>) -> Self {
        self.rules.honeypots.push(name.into());
        self
    }

    /// Makes a post invalid if this field is missing or blank.
    ///
    /// ```
    /// # use formgate_core::{Decision, Policy, Submission};
    /// let policy = Policy::default().with_required_field("email");
    /// let post = Submission::default().with_field("name", "Anna");
    /// assert_eq!(policy.judge(&post).decision, Decision::Invalid);
    /// ```
    #[must_use]
    pub fn with_required_field(mut self, name: impl Into<String>) -> Self {
        let name = name.into();
        match self.rules.fields.iter_mut().find(|rule| rule.name == name) {
            Some(rule) => rule.required = true,
            None => {
                self.rules.fields.push(FieldRule { name, required: true, ..Default::default() })
            }
        }
        self
    }

    /// Sets the points, from -100 to 100, of a signal or of a group written as `group.*`.
    ///
    /// ```
    /// # use formgate_core::{Policy, Submission};
    /// let usual = Policy::default().with_honeypot("extra");
    /// let mild = usual.clone().with_weight("honeypot.*", 5)?;
    /// let post = Submission::default().with_field("extra", "Hello there");
    /// assert!(mild.judge(&post).score < usual.judge(&post).score);
    /// assert!(Policy::default().with_weight("honeypot.full", 5).is_err());
    /// assert!(Policy::default().with_weight("honeypot.filled", 101).is_err());
    /// # Ok::<(), formgate_core::PolicyError>(())
    /// ```
    pub fn with_weight(mut self, signal: &str, points: i32) -> Result<Self, PolicyError> {
        if !(-100..=100).contains(&points) {
            return Err(PolicyError(format!("{points} points are not between -100 and 100")));
        }
        let mut signals = Signal::matching(signal).peekable();
        if signals.peek().is_none() {
            return Err(PolicyError(format!("{signal:?} is neither a signal nor a group")));
        }
        self.rules.weights.extend(signals.map(|signal| (signal, points)));
        Ok(self)
    }
}
