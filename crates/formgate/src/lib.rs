//! A self-hosted gatekeeper for public web forms.
//!
//! Most sites run the `formgate` binary. A Rust program can run the same gate inside itself, as a
//! tower layer that puts the [`Verdict`] into each post's extensions:
//!
//! ```
//! use axum::{Extension, Router, routing::post};
//! use formgate::{Formgate, Verdict};
//!
//! async fn contact(Extension(verdict): Extension<Verdict>) -> String {
//!     if verdict.decision.is_accepted() {
//!         // Act on the post here.
//!     }
//!     verdict.message
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let dir = tempfile::tempdir()?;
//! # let config_file = dir.path().join("formgate.toml");
//! # std::fs::write(&config_file, "[forms.contact]")?;
//! let gate = Formgate::open(config_file).await?;
//! let app: Router = Router::new().route("/contact", post(contact).layer(gate.layer("contact")?));
//! # assert!(gate.layer("contakt").is_err());
//! // Serve `app.into_make_service_with_connect_info::<SocketAddr>()`, and at the end:
//! gate.close().await?;
//! # Ok(()) }
//! ```

mod address;
mod cli;
mod clock;
mod config;
mod counters;
mod gate;
mod http;
mod input;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod invariants;
mod limits;
mod lists;
mod lookups;
mod metrics;
mod node;
mod operator;
mod outbox;
mod paths;
mod person;
mod secret;
mod spreadsheet;
mod store;
mod token;
mod web_client;

#[doc(hidden)]
pub use cli::main;
pub use formgate_core::{Decision, FieldError, ScoredSignal, Verdict};
pub use http::layer::{Error, FormLayer, Formgate, Guarded, Routes};
