//! `formgate erase`

use anyhow::Error;

use super::records::{self, Records};
use crate::config::Config;
use crate::operator::Operator;
use crate::operator::records::RecordAction;
use crate::person::Person;
use crate::store::{Erased, Listed, Store};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A person's e-mail addresses, +PHONE numbers, IP addresses or fingerprint:VALUE; or ids of records
    #[arg(required = true, value_name = "WHO")]
    names: Vec<String>,
}

pub(super) async fn run(Args { names }: Args, config: &Config) -> anyhow::Result<()> {
    let (ids, names): (Vec<_>, Vec<_>) =
        names.into_iter().partition(|name| ulid::Ulid::from_string(name).is_ok());
    let person = person(&names, config)?;
    let store = Store::open_existing(config).await?;
    if !names.is_empty() {
        report(Operator::at_command_line(config, &store).erase_person(&person).await?);
    }
    let done = records::each(Records { ids }, config, "erased", RecordAction::Erase).await;
    store.ensure_deleted().await.and(done)
}

pub(super) fn person<'a>(names: &[String], config: &'a Config) -> anyhow::Result<Person<'a>> {
    let person = Person::named(names, config).map_err(Error::msg)?;
    if person.has_truncated_address() {
        eprintln!(
            "Truncated addresses are found only by their whole /24 or /48, which others share."
        );
    }
    Ok(person)
}

fn report(Erased { records, marks, log_entries, still_listed }: Erased) {
    println!("Erased: records {records}, marks {marks}, log entries {log_entries}.");
    for Listed { list, subject } in still_listed {
        // A fingerprint or a user name is a visitor's text, and this is a terminal.
        let subject = subject.replace(char::is_control, "\u{fffd}");
        println!(
            "{subject} stays on the {list} list; to erase that too, `formgate un{list}` it and erase again."
        );
    }
}
