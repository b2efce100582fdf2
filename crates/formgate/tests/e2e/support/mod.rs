//! What the tests share.

pub(crate) mod access_rules;
mod client;
mod dns;
pub(crate) mod google;
mod mock;
mod node;
mod postgres;
mod process;
mod redis;
mod registry;
mod server;
mod session;
mod smtp;
pub(crate) mod token;
mod vapi;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub(crate) use self::redis::Redis;
pub(crate) use client::{Reply, Request};
pub(crate) use dns::Dnsmasq;
pub(crate) use mock::{Mock, Seen};
pub(crate) use node::NodeApp;
pub(crate) use postgres::{Database, Postgres};
pub(crate) use process::{Process, skip};
pub(crate) use registry::{registered, registry};
use serde_json::{Value, json};
pub(crate) use server::{KEY, Server};
pub(crate) use session::{PASSWORD, Session};
pub(crate) use smtp::Smtp;
pub(crate) use vapi::{Fault, Vapi};

/// A message that raises no signal. Each number gives another sender.
pub(crate) fn enquiry(number: usize) -> Value {
    json!({
        "name": "Anna Beispiel",
        "email": format!("anna{number}@example.org"),
        "message": format!("Hello, do you have a table for {number} on Saturday?"),
    })
}

/// A message that scores as spam and has no field error.
pub(crate) fn spam() -> Value {
    json!({"name": "qTzRkWpLxBvNaeHd", "email": "anna@example.org", "message": "hGfDsKjLwQeRtYuZ"})
}

/// `fields` with one of them replaced or added.
pub(crate) fn with(mut fields: Value, name: &str, value: &str) -> Value {
    fields[name] = value.into();
    fields
}

/// The codes of a verdict's or a record's signals.
pub(crate) fn codes(verdict: &Value) -> Vec<&str> {
    let signals = verdict["signals"].as_array().unwrap().iter();
    signals.map(|signal| signal["code"].as_str().unwrap()).collect()
}

pub(crate) fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(crate) fn example(name: &str) -> String {
    std::fs::read_to_string(repository().join(format!("examples/{name}/formgate.toml"))).unwrap()
}

/// Waits for something that another process does.
pub(crate) async fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}
