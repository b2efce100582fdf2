//! Deliveries that went wrong, and abuse reports that wait for approval.

use std::sync::Arc;

use askama::Template;

use super::guard::Answer;
use super::ui::Ui;
use crate::operator::NotDone;
use crate::operator::outbox::{self, Troubles};
use crate::operator::records::check_selection;
use crate::outbox::abuse::drafts::Draft;
use crate::store::DeliveryState;

#[derive(Template)]
#[template(path = "admin/outbox.html")]
struct OutboxPage<'a> {
    ui: &'a Ui,
    troubles: Troubles,
    drafts: Vec<Draft>,
}

impl OutboxPage<'_> {
    fn failed(&self) -> Vec<&DeliveryState> {
        self.troubles.stuck.items.iter().filter(|delivery| delivery.state == "failed").collect()
    }
}

pub(super) async fn page(ui: Arc<Ui>) -> Answer {
    let troubles = outbox::troubles(&ui.gate, ui.given.get("before")).await?;
    let drafts = outbox::waiting_drafts(&ui.gate).await?;
    Ok(ui.show(&OutboxPage { ui: &ui, troubles, drafts }))
}

pub(super) async fn settle_draft(ui: Arc<Ui>) -> Answer {
    let (action, id) = (ui.value("action"), ui.value("id"));
    match action {
        "approve" => {
            let contact = outbox::parse_contact(ui.given.get("to"))?;
            ui.operator().approve_draft(id, contact.as_ref()).await?;
        }
        "discard" => ui.operator().discard_draft(id).await?,
        _ => return Err(NotDone::Wrong("there is no such action").into()),
    }
    Ok(ui.done("/outbox", action).await?)
}

pub(super) async fn settle(ui: Arc<Ui>) -> Answer {
    let (action, ids, operator) = (ui.value("action"), ui.given.all("id"), ui.operator());
    check_selection(&ids)?;
    let mut done = 0;
    for id in &ids {
        let settled = match action {
            "retry" => operator.retry_delivery(id).await,
            "discard" => operator.discard_delivery(id).await,
            _ => Err(NotDone::Wrong("there is no such action")),
        };
        match settled {
            Ok(()) => done += 1,
            Err(NotDone::Impossible(_)) if ids.len() > 1 => {}
            Err(cause) => return Err(cause.into()),
        }
    }
    Ok(ui.done(&ui.here, &format!("{action}&count={done}&skipped={}", ids.len() - done)).await?)
}

impl Ui {
    /// What is wrong. For calls that is what to do, since their causes name commands.
    pub(super) fn delivery_cause<'a>(&self, delivery: &'a DeliveryState) -> Option<&'a str> {
        match delivery.state.as_str() {
            "held" => Some(self.t("Release the submission to place the call.")),
            "expired" => Some(self.t("The person may no longer expect it.")),
            "unsure" => {
                Some(self.t("It is never dialled twice. Look in Vapi's call log, then discard it."))
            }
            "draft" | "discarded" => None,
            _ => delivery.error.as_deref().map(|cause| self.t(cause)),
        }
    }

    /// A badge's class and words.
    pub(super) fn delivery_state<'a>(
        &self,
        delivery: &'a DeliveryState,
    ) -> (&'static str, &'a str) {
        match delivery.state.as_str() {
            "done" => ("allow", self.t("Delivered")),
            "pending" if delivery.error.is_some() => ("suspect", self.t("Trying again")),
            "pending" => ("unconfirmed", self.t("On its way")),
            "failed" => ("spam", self.t("Failed")),
            "expired" => ("spam", self.t("Call not placed in time")),
            "unsure" => ("suspect", self.t("Call may have been placed")),
            "held" => ("suspect", self.t("Call waits for a release")),
            "draft" => ("unconfirmed", self.t("Waits for approval")),
            "skipped" => ("invalid", self.t("Skipped")),
            "discarded" => ("invalid", self.t("Discarded")),
            other => ("invalid", other),
        }
    }
}
