//! `formgate block`, `unblock`, `allow`, `unallow` and `lists`

use std::io::Write as _;

use anyhow::{Context as _, Error, bail};

use crate::clock::{self, Millis, NEVER, parse_span, readable};
use crate::config::Config;
use crate::lists::{ListName, Subject};
use crate::operator::Operator;
use crate::store::{ListEntry, Store};

#[derive(clap::Args)]
pub(super) struct Add {
    /// An address or range; to block, also an e-mail address, a domain, +PHONE or fingerprint:VALUE
    sender: String,
    /// For how long, such as 24h or 30d [default: for good]
    #[arg(long = "for", value_name = "SPAN", value_parser = parse_span)]
    span: Option<Millis>,
    /// A note for `formgate lists`
    #[arg(long, default_value = "")]
    reason: String,
}

#[derive(clap::Args)]
pub(super) struct Remove {
    /// As `formgate lists` shows it
    sender: String,
}

pub(super) async fn add(list: ListName, args: Add, config: &Config) -> anyhow::Result<()> {
    let subject = list.parse_subject(&args.sender).map_err(Error::msg)?;
    let store = open(config).await?;
    let operator = Operator::at_command_line(config, &store);
    let until = operator.add_to_list(list, subject.clone(), args.span, &args.reason).await?;
    super::let_server_follow().await;
    println!("{subject} is on the {} list {}.", list.as_str(), until_text(until));
    Ok(())
}

pub(super) async fn remove(list: ListName, args: Remove, config: &Config) -> anyhow::Result<()> {
    let subject = list.parse_subject(&args.sender).map_err(Error::msg)?;
    let (store, name, now) = (open(config).await?, list.as_str(), clock::now());
    let mut listed = config.lists.get(list).clone();
    for entry in store.list_changes(0).await?.0.into_iter().filter(|entry| entry.list == list) {
        listed.insert(entry.subject, entry.until);
    }
    let was_listed = listed.contains(&subject, now);
    listed.insert(subject.clone(), 0);
    let operator = Operator::at_command_line(config, &store);
    operator.remove_from_list(list, &subject).await.with_context(|| subject.to_string())?;
    super::let_server_follow().await;

    if let Subject::Network(network) = &subject
        && let Some(range) = listed.covering(network.addr(), now)
    {
        bail!("{subject} is still covered by {range} on the {name} list");
    }
    let state = if was_listed { "is off" } else { "was not on" };
    let reset = if list == ListName::Block { "; its limits are reset" } else { "" };
    println!("{subject} {state} the {name} list{reset}.");
    Ok(())
}

pub(super) async fn print(config: &Config) -> anyhow::Result<()> {
    let (mut entries, _) = open(config).await?.list_changes(0).await?;
    for list in [ListName::Block, ListName::Allow] {
        entries.extend(config.lists.get(list).entries().map(|(subject, until)| ListEntry {
            list,
            subject: subject.clone(),
            until,
            reason: "in the config".into(),
        }));
    }
    let (mut out, now) = (std::io::stdout().lock(), clock::now());
    for ListEntry { list, subject, until, reason } in entries.into_iter().filter(|e| e.until > now)
    {
        // A fingerprint or a user name is a visitor's text, and this is a terminal.
        let subject = subject.to_string().replace(char::is_control, "\u{fffd}");
        writeln!(out, "{}\t{subject}\t{}\t{reason}", list.as_str(), until_text(until))?;
    }
    Ok(())
}

/// Without a config, a missing database means that `--config` was forgotten.
async fn open(config: &Config) -> anyhow::Result<Store> {
    if config.is_demo { Store::open_existing(config).await } else { Store::open(config).await }
}

fn until_text(until: Millis) -> String {
    if until == NEVER { "for good".into() } else { format!("until {}", readable(until)) }
}
