//! What operators reach over HTTP.

mod api;

pub(super) use self::api::routes;
