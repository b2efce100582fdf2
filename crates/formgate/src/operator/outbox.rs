//! Deliveries that went wrong, and abuse reports that wait for approval.

use lettre::Address;
use serde::Serialize;

use super::{NotDone, Operator, PAGE, Page};
use crate::clock;
use crate::gate::Gate;
use crate::outbox::abuse::drafts::{self, Draft};
use crate::store::{Action, DeliveryState};

const RETRIED_A_TARGET: usize = 10;

#[derive(Serialize)]
pub(crate) struct Troubles {
    /// They stay until an operator decides.
    #[serde(flatten)]
    pub(crate) stuck: Page<DeliveryState>,
    /// Some of those that are still tried again unasked.
    pub(crate) retrying: Vec<DeliveryState>,
}

pub(crate) async fn troubles(gate: &Gate, before: Option<&str>) -> Result<Troubles, NotDone> {
    let (store, mut retrying) = (&gate.services.store, Vec::new());
    for target in gate.config.targets.keys() {
        retrying.extend(store.retried_deliveries(target, RETRIED_A_TARGET).await?);
    }
    let stuck = store.stuck_deliveries(before, PAGE + 1).await?;
    Ok(Troubles { stuck: Page::of(stuck, |delivery| delivery.id.clone()), retrying })
}

/// A page of the oldest. Settling them makes room for the others.
pub(crate) async fn waiting_drafts(gate: &Gate) -> Result<Vec<Draft>, NotDone> {
    Ok(drafts::list(&gate.config, &gate.services.store, PAGE).await?)
}

pub(crate) fn parse_contact(text: Option<&str>) -> Result<Option<Address>, NotDone> {
    text.map(str::parse)
        .transpose()
        .map_err(|_| NotDone::Wrong("the recipient is not an e-mail address"))
}

impl Operator<'_> {
    pub(crate) async fn approve_draft(
        &self,
        id: &str,
        contact: Option<&Address>,
    ) -> Result<(), NotDone> {
        drafts::approve(self.config, self.store, id, contact).await?;
        self.log(Action::ApproveDraft, id, "").await
    }

    pub(crate) async fn discard_draft(&self, id: &str) -> Result<(), NotDone> {
        drafts::discard(self.store, id).await?;
        self.log(Action::DiscardDraft, id, "").await
    }

    pub(crate) async fn retry_delivery(&self, id: &str) -> Result<(), NotDone> {
        if !self.store.retry_delivery(id, clock::now()).await? {
            return Err(NotDone::Impossible("no delivery with this id can be tried again"));
        }
        self.log(Action::RetryDelivery, id, "").await
    }

    pub(crate) async fn discard_delivery(&self, id: &str) -> Result<(), NotDone> {
        if !self.store.discard_delivery(id).await? {
            return Err(NotDone::Impossible("no delivery with this id waits for a decision"));
        }
        self.log(Action::DiscardDelivery, id, "").await
    }
}
