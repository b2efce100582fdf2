//! One person's data. The operators' log says that it was asked for, but not whose it was.

use super::{NotDone, Operator};
use crate::clock;
use crate::gate::STORE_POLL;
use crate::person::Person;
use crate::store::{Action, Erased, PersonalData};

impl Operator<'_> {
    pub(crate) async fn export_person(&self, person: &Person<'_>) -> Result<PersonalData, NotDone> {
        self.log(Action::ExportPerson, "", "").await?;
        Ok(self.store.personal_data(person, clock::now()).await?)
    }

    /// Deletes all that [`Self::export_person`] gives but the list entries in force, and returns
    /// once none of it is left in the files.
    pub(crate) async fn erase_person(&self, person: &Person<'_>) -> anyhow::Result<Erased> {
        // Servers get time to store what they hold back, and to see a block lifted before its row goes.
        tokio::time::sleep(3 * STORE_POLL).await;
        let erased = self.store.erase_person(person, clock::now()).await?;
        self.log(Action::ErasePerson, "", "").await?;
        self.store.ensure_deleted().await?;
        Ok(erased)
    }
}
