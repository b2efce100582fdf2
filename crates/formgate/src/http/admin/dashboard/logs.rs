//! The operators' actions, the security logs, and setting a visitor counter.

use std::sync::Arc;

use askama::Template;

use super::guard::Answer;
use super::ui::{Ui, encode};
use crate::lists::Subject;
use crate::operator::{self, PAGE, Page};
use crate::store::{Action, LoggedAction, SecurityEntry, SecurityEvent};

#[derive(Template)]
#[template(path = "admin/actions.html")]
struct ActionsPage<'a> {
    ui: &'a Ui,
    actions: Page<LoggedAction>,
}

#[derive(Template)]
#[template(path = "admin/security.html")]
struct SecurityPage<'a> {
    ui: &'a Ui,
    entries: Page<SecurityEntry>,
    /// Of the counter whose log this is.
    total: Option<u64>,
}

pub(super) async fn actions(ui: Arc<Ui>) -> Answer {
    let actions = operator::actions(ui.store(), ui.given.get("before")).await?;
    Ok(ui.show(&ActionsPage { ui: &ui, actions }))
}

pub(super) async fn security(ui: Arc<Ui>) -> Answer {
    let counter = ui.given.get("counter");
    let log = operator::security_log(&ui.gate, counter).await?;
    let shown = ui.value("before").parse::<usize>().unwrap_or(0).min(log.len());
    let next = (log.len() > shown + PAGE).then(|| (shown + PAGE).to_string());
    let entries = Page { items: log.into_iter().skip(shown).take(PAGE).collect(), next };
    let total = match counter {
        Some(name) => Some(ui.store().visitor_total(name).await?),
        None => None,
    };
    Ok(ui.show(&SecurityPage { ui: &ui, entries, total }))
}

pub(super) async fn set_counter(ui: Arc<Ui>) -> Answer {
    let name = ui.value("counter");
    ui.operator().set_counter(name, ui.value("total").parse().ok()).await?;
    Ok(ui.done(&format!("/log/security?counter={}", encode(name)), "counter").await?)
}

impl ActionsPage<'_> {
    fn words(&self, action: &Action) -> &'static str {
        let ui = self.ui;
        match action {
            Action::Release => ui.t("Released a submission"),
            Action::MarkSpam => ui.t("Marked a submission as spam"),
            Action::MarkHam => ui.t("Marked a submission as real"),
            Action::Unmark => ui.t("Took a mark back"),
            Action::Erase => ui.t("Erased a submission"),
            Action::Export => ui.t("Exported submissions"),
            Action::ExportPerson => ui.t("Exported a person's data"),
            Action::ErasePerson => ui.t("Erased a person's data"),
            Action::Block => ui.t("Blocked a sender"),
            Action::Unblock => ui.t("Lifted a block"),
            Action::Allow => ui.t("Put an address on the allow list"),
            Action::Unallow => ui.t("Took an address off the allow list"),
            Action::ResetLimits => ui.t("Reset limits"),
            Action::RetryDelivery => ui.t("Sent a delivery again"),
            Action::DiscardDelivery => ui.t("Discarded a delivery"),
            Action::ApproveDraft => ui.t("Approved an abuse report"),
            Action::DiscardDraft => ui.t("Discarded an abuse report"),
            Action::SetCounter => ui.t("Set a visitor counter"),
            Action::SignIn => ui.t("Signed in"),
            Action::SetPassword => ui.t("Chose a password"),
            Action::AddUser => ui.t("Added a user"),
            Action::ResetUser => ui.t("Reset a user's password"),
            Action::RemoveUser => ui.t("Removed a user"),
        }
    }

    fn operator<'a>(&self, name: &'a str) -> &'a str {
        if name == "command line" { self.ui.t("command line") } else { name }
    }

    fn names_record(logged: &LoggedAction) -> bool {
        use Action::{ApproveDraft, DiscardDraft, MarkHam, MarkSpam, Release, Unmark};
        matches!(logged.action, Release | MarkSpam | MarkHam | Unmark | ApproveDraft | DiscardDraft)
    }

    fn subject(&self, logged: &LoggedAction) -> String {
        let sender = Subject::parse(&logged.subject).ok().filter(|_| logged.subject.contains(':'));
        let subject =
            sender.map_or_else(|| logged.subject.clone(), |sender| self.ui.subject(&sender).1);
        match logged.details.as_str() {
            _ if subject == "(erased)" => self.ui.t("(erased)").into(),
            "" => subject,
            details => format!("{subject} ({})", self.ui.written_span(details)),
        }
    }
}

impl SecurityPage<'_> {
    /// A badge's class and words.
    fn words(&self, event: &SecurityEvent) -> (&'static str, &'static str) {
        let ui = self.ui;
        match event {
            SecurityEvent::NewVisitorId => ("allow", ui.t("New visitor")),
            SecurityEvent::RateLimitExceeded => ("limited", ui.t("Limited")),
            SecurityEvent::RateLimitDenied => ("blocked", ui.t("Blocked")),
            SecurityEvent::Error => ("spam", ui.t("Error")),
            SecurityEvent::LoginFailed => ("spam", ui.t("Wrong password")),
            SecurityEvent::LoginLimited => ("limited", ui.t("Too many sign-ins")),
            SecurityEvent::WriteLimited => ("limited", ui.t("Too many changes")),
            SecurityEvent::WriteForged => ("blocked", ui.t("Foreign or outdated form")),
        }
    }

    fn details(&self, entry: &SecurityEntry) -> String {
        let number = entry.number.map(|number| self.ui.fill("No. {}", self.ui.number(&number)));
        let details = entry.details.strip_prefix("went over ").map(|limit| self.ui.limit(limit));
        let details = details.unwrap_or_else(|| entry.details.clone());
        let parts = [number, entry.ip.clone(), entry.fingerprint.clone(), Some(details)];
        parts.into_iter().flatten().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" · ")
    }
}
