//! `formgate abuse`

use anyhow::Context as _;

use crate::clock::readable;
use crate::config::Config;
use crate::operator::Operator;
use crate::outbox::abuse::drafts::{self, Draft};
use crate::store::Store;

const NO_CONTACT: &str = "nobody (the registry names no abuse contact)";

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the drafts that wait for approval
    List,
    /// Print a draft as it would be sent
    Show { id: String },
    /// Have the server send a draft
    Approve {
        id: String,
        /// Send it here instead of to the registry's contact
        #[arg(long, value_name = "ADDRESS")]
        to: Option<lettre::Address>,
    },
    /// Drop a draft
    Discard { id: String },
}

pub(super) async fn run(command: Command, config: &Config) -> anyhow::Result<()> {
    let store = Store::open_existing(config).await?;
    let operator = Operator::at_command_line(config, &store);
    match command {
        Command::List => {
            drafts::list(config, &store, usize::MAX).await?.iter().for_each(print_line)
        }
        Command::Show { id } => {
            let draft = drafts::show(config, &store, &id).await.context(id)?;
            let report = draft.report.map_err(anyhow::Error::msg).context("it cannot be sent")?;
            println!("To: {}", draft.contact.as_deref().unwrap_or(NO_CONTACT));
            println!("Subject: {}\n\n{}\n{:#}", report.subject, report.text, report.xarf);
        }
        Command::Approve { id, to } => {
            operator.approve_draft(&id, to.as_ref()).await.context(id.clone())?;
            println!("{id}: approved");
        }
        Command::Discard { id } => {
            operator.discard_draft(&id).await.context(id.clone())?;
            println!("{id}: discarded");
        }
    }
    Ok(())
}

fn print_line(Draft { id, time, ip, contact, report }: &Draft) {
    let ip = ip.map(|ip| ip.to_string()).unwrap_or_default();
    let outlook = match report {
        Ok(_) => format!("to {}", contact.as_deref().unwrap_or(NO_CONTACT)),
        Err(objection) => format!("cannot be sent: {objection}"),
    };
    println!("{id}  {}  {ip}  {outlook}", readable(*time));
}
