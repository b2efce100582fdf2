//! What must hold for a parser, whatever it is given. Each function panics if that fails.
//!
//! The targets in `fuzz/` call these, and the tests call them with mutations of the same seeds.

mod input;
mod registry;
mod request;
#[cfg(test)]
mod tests;
mod token;

pub use input::{file, json, multipart, urlencoded, verdict};
pub use registry::rdap;
pub use request::{forwarding, path};
pub use token::token;
