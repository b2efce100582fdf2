//! Statements and values in PostgreSQL's terms.
//!
//! Its text cannot hold NUL, so that is stored as U+0001 twice, and U+0001 as U+0001 U+0002.
//! JSON has neither, since it escapes both.

use std::borrow::Cow;
use std::error::Error;
use std::fmt;

use bytes::BytesMut;
use deadpool_postgres::Object;
use futures_util::TryStreamExt as _;
use tokio_postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};

use super::fault::Fault;
use crate::store::sql::{Row, Statement, Value};

/// Searches are put together from their filters, so the texts have no end.
const MOST_PREPARED: usize = 500;

type Converted<T> = Result<T, Box<dyn Error + Sync + Send>>;

pub(super) async fn prepare(
    client: &Object,
    statement: &Statement,
) -> Result<tokio_postgres::Statement, Fault> {
    if client.statement_cache.size() > MOST_PREPARED {
        client.statement_cache.clear();
    }
    let types: Vec<_> = statement.params.iter().map(type_of).collect();
    Ok(client.prepare_typed_cached(&statement.text.replace('?', "$"), &types).await?)
}

pub(super) async fn run(
    client: &Object,
    prepared: &tokio_postgres::Statement,
    statement: &Statement,
) -> Result<Vec<Row>, Fault> {
    let params: Vec<_> = statement.params.iter().map(Param).collect();
    let found: Vec<_> = client.query_raw(prepared, params).await?.try_collect().await?;
    let mut rows = Vec::with_capacity(found.len());
    for row in found {
        let values = (0..row.len()).map(|column| row.try_get(column).map(|Found(value)| value));
        rows.push(Row::new(values.collect::<Result<_, _>>()?));
    }
    Ok(rows)
}

fn type_of(value: &Value) -> Type {
    match value {
        Value::Null => Type::UNKNOWN,
        Value::Int(_) => Type::INT8,
        Value::Text(_) => Type::TEXT,
        Value::Blob(_) => Type::BYTEA,
    }
}

pub(super) struct Param<'a>(pub(super) &'a Value);

/// The driver would log visitors' text.
impl fmt::Debug for Param<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[value]")
    }
}

impl ToSql for Param<'_> {
    fn to_sql(&self, kind: &Type, out: &mut BytesMut) -> Converted<IsNull> {
        match self.0 {
            Value::Null => Ok(IsNull::Yes),
            Value::Int(number) => number.to_sql_checked(kind, out),
            Value::Text(text) => escaped(text).to_sql_checked(kind, out),
            Value::Blob(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

struct Found(Value);

impl<'a> FromSql<'a> for Found {
    fn from_sql(kind: &Type, raw: &'a [u8]) -> Converted<Self> {
        Ok(Self(match *kind {
            Type::INT8 => Value::Int(i64::from_sql(kind, raw)?),
            Type::INT4 => Value::Int(i32::from_sql(kind, raw)?.into()),
            Type::BOOL => Value::Int(bool::from_sql(kind, raw)?.into()),
            Type::TEXT => Value::Text(unescaped(<&str>::from_sql(kind, raw)?)),
            Type::BYTEA => Value::Blob(raw.to_vec()),
            _ => return Err(format!("the type {kind} needs a CAST").into()),
        }))
    }

    fn from_sql_null(_: &Type) -> Converted<Self> {
        Ok(Self(Value::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

fn escaped(text: &str) -> Cow<'_, str> {
    if !text.contains('\0') && !text.contains('\x01') {
        return text.into();
    }
    text.replace('\x01', "\x01\x02").replace('\0', "\x01\x01").into()
}

fn unescaped(text: &str) -> String {
    if !text.contains('\x01') {
        return text.into();
    }
    text.replace("\x01\x01", "\0").replace("\x01\x02", "\x01")
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn any_text_comes_back_as_it_was(text in "[\\x00-\\x02aä]{0,8}") {
            let stored = escaped(&text);
            assert!(!stored.contains('\0'));
            assert_eq!(unescaped(&stored), text);
        }
    }
}
