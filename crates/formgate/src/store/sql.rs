//! Statements and rows as plain values, so that they can travel to the thread that runs them.

use std::borrow::Cow;

use anyhow::{Context as _, bail};
use serde::de::DeserializeOwned;

/// A statement with its values bound to `?1`, `?2` and so on.
macro_rules! sql {
    ($text:expr $(, $param:expr)* $(,)?) => {
        $crate::store::sql::Statement {
            text: $text.into(),
            params: vec![$($crate::store::sql::Value::from($param)),*],
        }
    };
}
pub(super) use sql;

#[derive(Debug)]
pub(crate) struct Statement {
    pub(super) text: Cow<'static, str>,
    pub(super) params: Vec<Value>,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Null,
    Int(i64),
    Text(String),
    Blob(Vec<u8>),
}

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        Self::Int(number.try_into().unwrap_or(i64::MAX))
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<Vec<u8>> for Value {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Blob(bytes)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// A result row, read from left to right.
#[derive(Debug)]
pub(super) struct Row(std::vec::IntoIter<Value>);

impl Row {
    pub(super) fn new(values: Vec<Value>) -> Self {
        Self(values.into_iter())
    }

    pub(super) fn value(&mut self) -> anyhow::Result<Value> {
        self.0.next().context("a stored value is missing")
    }

    pub(super) fn optional_number(&mut self) -> anyhow::Result<Option<u64>> {
        match self.0.next() {
            Some(Value::Int(number)) => Ok(Some(number.try_into()?)),
            Some(Value::Null) => Ok(None),
            _ => bail!("a stored value is not a number"),
        }
    }

    pub(super) fn number(&mut self) -> anyhow::Result<u64> {
        self.optional_number()?.context("a stored number is missing")
    }

    pub(super) fn optional_text(&mut self) -> anyhow::Result<Option<String>> {
        match self.0.next() {
            Some(Value::Text(text)) => Ok(Some(text)),
            Some(Value::Null) => Ok(None),
            _ => bail!("a stored value is not text"),
        }
    }

    pub(super) fn text(&mut self) -> anyhow::Result<String> {
        self.optional_text()?.context("a stored text is missing")
    }

    pub(super) fn blob(&mut self) -> anyhow::Result<Vec<u8>> {
        match self.0.next() {
            Some(Value::Blob(bytes)) => Ok(bytes),
            _ => bail!("a stored value is not binary"),
        }
    }

    pub(super) fn json<T: DeserializeOwned>(&mut self) -> anyhow::Result<T> {
        Ok(serde_json::from_str(&self.text()?)?)
    }

    /// Reads an enum by its name in JSON.
    pub(super) fn variant<T: DeserializeOwned>(&mut self) -> anyhow::Result<T> {
        Ok(serde_json::from_value(self.text()?.into())?)
    }
}

pub(super) fn json(value: &impl serde::Serialize) -> Value {
    Value::Text(serde_json::to_string(value).expect("stored types have string keys"))
}
