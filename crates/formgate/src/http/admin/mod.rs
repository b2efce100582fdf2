//! What operators reach over HTTP.

mod api;
mod people;

pub(super) use self::api::routes;
