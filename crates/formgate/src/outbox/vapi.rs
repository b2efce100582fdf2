//! Has Vapi ring the sender. A call costs money and may reach a stranger, and the API cannot tell
//! a repeat, so this target delivers at most once.

use formgate_core::Decision;
use formgate_core::internal::is_callable;
use futures_util::future::BoxFuture;

use super::vapi_api::{Api, Dialled};
use super::{Carrier, Depot, Parcel, Setback};
use crate::clock::{self, MINUTE, Millis, SECOND};
use crate::config::targets::{Target, Vapi};
use crate::store::{CallClaim, Claimed, Record};

/// Nobody expects the call any later.
const EXPIRES_AFTER: Millis = 15 * MINUTE;
/// How long a call of unknown fate is looked for.
const SEARCH_FOR: Millis = 2 * MINUTE;

/// Why a call leaves the queue without being known as placed.
struct Halt {
    state: &'static str,
    cause: String,
}

impl Halt {
    fn new(state: &'static str, cause: impl Into<String>) -> Self {
        Self { state, cause: cause.into() }
    }
}

pub(super) struct Caller {
    name: String,
    settings: Vapi,
    api: Api,
    depot: Depot,
}

impl Caller {
    pub(super) fn new(
        name: &str,
        target: &Target,
        settings: &Vapi,
        depot: &Depot,
    ) -> anyhow::Result<Self> {
        // A look that hangs must end before the worker gives up on the whole attempt.
        let api = Api::new(settings, target.timeout / 2)?;
        Ok(Self { name: name.into(), settings: settings.clone(), api, depot: depot.clone() })
    }

    async fn call(&self, parcel: &Parcel) -> Result<(), Setback> {
        let (id, record) = (&parcel.delivery.id, parcel.record()?);
        if let Some(dialled) = self.depot.store.dialled_at(id).await.map_err(Setback::unstored)? {
            return self.reconcile(id, record, dialled).await;
        }
        match self.number_to_dial(record, parcel.delivery.created) {
            Ok(number) => self.dial(id, record, number).await,
            Err(halt) => self.park(id, record, halt).await,
        }
    }

    fn number_to_dial<'a>(&self, record: &'a Record, created: Millis) -> Result<&'a str, Halt> {
        let number = record.phone.as_deref();
        let number = number.ok_or_else(|| Halt::new("skipped", "it has no phone number"))?;
        // The form's own rule does not bind releases, observed forms or posts from before a change.
        if !is_callable(number, &self.settings.regions) {
            return Err(Halt::new("skipped", "its number may not be dialled"));
        }
        if record.decision != Decision::Allow && record.released.is_none() {
            let Record { id, decision, .. } = record;
            let cause = format!("the post is {decision}; `formgate release {id}` places it");
            return Err(Halt::new("held", cause));
        }
        if clock::now() >= created.max(record.released.unwrap_or(0)) + EXPIRES_AFTER {
            return Err(Halt::new("expired", "it could not be placed within 15 minutes"));
        }
        Ok(number)
    }

    async fn dial(&self, id: &str, record: &Record, number: &str) -> Result<(), Setback> {
        let (store, Vapi { per_number, per_day, .. }) = (&self.depot.store, &self.settings);
        let (per_number, per_day) = (*per_number, *per_day);
        let claim = CallClaim { id, target: &self.name, number, per_number, per_day };
        // On disk before the request leaves: whatever happens now, the next attempt only looks.
        let used_up = |cap| Halt::new("skipped", format!("{cap} is used up"));
        match store.claim_call(&claim, clock::now()).await.map_err(Setback::unstored)? {
            Claimed::Granted => {}
            Claimed::Taken => return Err(Setback::Later(clock::now() + SECOND)),
            Claimed::OverDayCap => return self.park(id, record, used_up("per_day")).await,
            Claimed::OverNumberCap => return self.park(id, record, used_up("per_number")).await,
        }
        let person = record.context.sender_name.as_deref().unwrap_or_default();
        match self.api.dial(&record.id, number, person).await {
            Dialled::Placed => Ok(()),
            Dialled::LinesBusy => {
                let cause = "all lines at Vapi were busy, so it may not have started";
                self.park(id, record, Halt::new("unsure", cause)).await
            }
            Dialled::Not { cause, wait } => {
                store.unmark_dialled(id).await.map_err(Setback::unstored)?;
                Err(Setback::Passing { cause, wait })
            }
            Dialled::Unknown(cause) => {
                Err(Setback::passing(format!("{cause}; looking for the call")))
            }
        }
    }

    async fn reconcile(&self, id: &str, record: &Record, dialled: Millis) -> Result<(), Setback> {
        let cause = match self.api.has_call(&record.id, dialled).await {
            Ok(true) => return Ok(()),
            Ok(false) => "Vapi does not list it".to_owned(),
            Err(cause) => format!("cannot list Vapi's calls: {cause}"),
        };
        if clock::now() < dialled + SEARCH_FOR {
            return Err(Setback::passing(cause));
        }
        let cause = format!("it may or may not have been placed, and is not tried again ({cause})");
        self.park(id, record, Halt::new("unsure", cause)).await
    }

    async fn park(&self, id: &str, record: &Record, halt: Halt) -> Result<(), Setback> {
        self.alert(id, record, &halt).await.map_err(Setback::unstored)?;
        Err(Setback::Parked { state: halt.state, cause: halt.cause })
    }

    /// A person may be waiting for the call.
    async fn alert(&self, id: &str, record: &Record, halt: &Halt) -> anyhow::Result<()> {
        let Halt { state, cause } = halt;
        let text = format!("The call for {} ({}) is {state}: {cause}", record.id, record.form);
        self.depot.alert(&format!("{id}-{state}"), Some(&record.id), &text).await
    }

    /// Holds and expires calls here too, so that no rest, pace or back-off delays their alerts.
    async fn sort_queue(&self) -> anyhow::Result<()> {
        let (store, to) = (&self.depot.store, &self.name);
        store.resume_released_calls(to).await?;
        let stale = clock::now().saturating_sub(EXPIRES_AFTER);
        for (id, record_id, created) in store.stuck_calls(to, stale).await? {
            let Some(record) = store.record(&record_id).await? else { continue };
            let Err(halt) = self.number_to_dial(&record, created) else { continue };
            self.alert(&id, &record, &halt).await?;
            let Halt { state, cause } = halt;
            if store.park_call(&id, state, &cause).await? {
                tracing::info!(to, id = record_id, cause, "delivery set aside as {state}");
            }
        }
        Ok(())
    }
}

impl Carrier for Caller {
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(self.call(&parcels[0]))
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(self.api.examine())
    }

    fn tend(&self) -> BoxFuture<'_, anyhow::Result<()>> {
        Box::pin(self.sort_queue())
    }
}
