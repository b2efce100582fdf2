//! A self-hosted gatekeeper for public web forms.

mod input;
