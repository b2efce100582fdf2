//! A self-hosted gatekeeper for public web forms.

mod address;
mod cli;
mod clock;
mod config;
mod counters;
mod gate;
mod http;
mod input;
mod limits;
mod lists;
mod lookups;
mod operator;
mod outbox;
mod paths;
mod secret;
mod spreadsheet;
mod store;
mod token;
mod web_client;

#[doc(hidden)]
pub use cli::main;
