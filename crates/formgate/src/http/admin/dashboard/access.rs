//! Setting up, signing in and out, and a user's own settings.

use std::sync::Arc;

use askama::Template;
use formgate_core::internal::Language;

use super::guard::{Answer, Trouble};
use super::ui::{LANGUAGE_COOKIE, SESSION_COOKIE, Ui};
use crate::clock::DAY;
use crate::operator::{NotDone, access, users};
use crate::store::Invitee;

#[derive(Template)]
#[template(path = "admin/setup.html")]
struct SetupPage<'a> {
    ui: &'a Ui,
    invitee: Invitee,
    error: Option<String>,
}

#[derive(Template)]
#[template(path = "admin/login.html")]
struct LoginPage<'a> {
    ui: &'a Ui,
    has_users: bool,
    error: Option<String>,
}

#[derive(Template)]
#[template(path = "admin/account.html")]
struct AccountPage<'a> {
    ui: &'a Ui,
    error: Option<String>,
}

pub(super) async fn choose_language(ui: Arc<Ui>) -> Answer {
    let language = Language::negotiate(ui.value("to")).unwrap_or(Language::En);
    Ok(ui.with_cookie(ui.redirect(ui.back()), LANGUAGE_COOKIE, language.code(), 365 * DAY))
}

pub(super) async fn setup_page(ui: Arc<Ui>) -> Answer {
    let invitee = users::invitee(ui.store(), ui.value("token")).await?;
    Ok(ui.show(&SetupPage { ui: &ui, invitee, error: None }))
}

pub(super) async fn set_up(ui: Arc<Ui>) -> Answer {
    let invitee = users::invitee(ui.store(), ui.value("token")).await?;
    let accept = async {
        users::accept(&ui.gate, ui.value("token"), ui.value("name"), new_password(&ui)?).await
    };
    Ok(match accept.await {
        Ok(session) => ui.with_session(ui.redirect("?done=password"), &session),
        Err(cause) => Trouble::from(cause).explain(&ui, |cause| SetupPage {
            ui: &ui,
            invitee,
            error: Some(cause),
        }),
    })
}

pub(super) async fn login_page(ui: Arc<Ui>) -> Answer {
    if ui.user.is_some() {
        return Ok(ui.redirect(ui.back()));
    }
    let has_users = !ui.store().users().await?.is_empty();
    Ok(ui.show(&LoginPage { ui: &ui, has_users, error: None }))
}

pub(super) async fn sign_in(ui: Arc<Ui>) -> Answer {
    Ok(
        match access::sign_in(&ui.gate, ui.ip, ui.value("name"), ui.given.exactly("password")).await
        {
            Ok(session) => ui.with_session(ui.redirect(ui.back()), &session),
            Err(cause) => Trouble::from(cause).explain(&ui, |cause| LoginPage {
                ui: &ui,
                has_users: true,
                error: Some(cause),
            }),
        },
    )
}

pub(super) async fn sign_out(ui: Arc<Ui>) -> Answer {
    if let Some(session) = &ui.cookie {
        access::sign_out(ui.store(), session.expose()).await?;
    }
    Ok(ui.with_cookie(ui.redirect("/login"), SESSION_COOKIE, "", 0))
}

pub(super) async fn account_page(ui: Arc<Ui>) -> Answer {
    Ok(ui.show(&AccountPage { ui: &ui, error: None }))
}

pub(super) async fn change_password(ui: Arc<Ui>) -> Answer {
    let old = ui.given.exactly("old");
    let change = async {
        access::change_password(&ui.gate, ui.ip, ui.user_name(), old, new_password(&ui)?).await
    };
    Ok(match change.await {
        Ok(session) => ui.with_session(ui.redirect("/account?done=password"), &session),
        Err(cause) => {
            Trouble::from(cause).explain(&ui, |cause| AccountPage { ui: &ui, error: Some(cause) })
        }
    })
}

fn new_password(ui: &Ui) -> Result<&str, NotDone> {
    let password =
        Some(ui.given.exactly("password")).filter(|&typed| typed == ui.given.exactly("again"));
    password.ok_or(NotDone::Wrong("the two passwords differ"))
}
