//! The dashboard: pages that are rendered here and need no script. [`guard`] stands before each.

mod access;
mod actions;
mod assets;
mod chart;
mod forms;
mod guard;
mod lists;
mod logs;
mod outbox;
mod overview;
mod person;
mod record;
mod records;
mod signals;
mod ui;
mod words;

use std::sync::Arc;

use axum::Router;
use axum::routing::get;

use self::guard::Needs::{Nothing, Session, WriteQuota};
use self::guard::{form, page};
use crate::gate::Gate;

pub(super) fn routes() -> Router<Arc<Gate>> {
    Router::new()
        .route("/admin/assets/{name}", get(assets::serve))
        .route("/admin/language", page(Nothing, access::choose_language))
        .route("/admin/setup", page(Nothing, access::setup_page))
        .route("/admin/setup", form(Nothing, access::set_up))
        .route("/admin/login", page(Nothing, access::login_page))
        .route("/admin/login", form(Nothing, access::sign_in))
        .route("/admin/logout", form(Session, access::sign_out))
        .route("/admin/account", page(Session, access::account_page))
        .route("/admin/account", form(WriteQuota, access::change_password))
        .route("/admin", page(Session, overview::page))
        .route("/admin/", page(Session, overview::page))
        .route("/admin/records", page(Session, records::page))
        .route("/admin/records", form(WriteQuota, actions::act))
        .route("/admin/confirm", form(Session, actions::ask))
        .route("/admin/records.csv", page(Session, records::export))
        .route("/admin/records/{id}", page(Session, record::page))
        .route("/admin/lists", page(Session, lists::page))
        .route("/admin/lists", form(WriteQuota, lists::add))
        .route("/admin/lists/remove", form(WriteQuota, lists::remove))
        .route("/admin/limited", page(Session, lists::limited))
        .route("/admin/limited", form(WriteQuota, lists::reset))
        .route("/admin/outbox", page(Session, outbox::page))
        .route("/admin/outbox", form(WriteQuota, outbox::settle))
        .route("/admin/outbox/draft", form(WriteQuota, outbox::settle_draft))
        .route("/admin/person", page(Session, person::page))
        .route("/admin/person", form(WriteQuota, person::act))
        .route("/admin/log", page(Session, logs::actions))
        .route("/admin/log/security", page(Session, logs::security))
        .route("/admin/log/counter", form(WriteQuota, logs::set_counter))
        .route("/admin/tester", page(Session, forms::tester))
        .route("/admin/tester", form(Session, forms::try_out))
        .route("/admin/forms", page(Session, forms::snippets))
}
