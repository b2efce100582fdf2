//! `formgate counter`

use std::io::Write as _;

use anyhow::{Error, ensure};
use serde_json::json;

use crate::config::Config;
use crate::operator::Operator;
use crate::store::Store;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print each counter's total
    Show,
    /// Print a counter's total and security log as JSON
    Export {
        /// As in [visitor_counters.NAME]
        name: String,
    },
    /// Set a counter's total; the next visitor gets the number after it
    Set {
        /// As in [visitor_counters.NAME]
        name: String,
        total: u64,
    },
}

pub(super) async fn run(command: Command, config: &Config) -> anyhow::Result<()> {
    let text = match command {
        Command::Show => {
            let names = config.visitor_counters.keys();
            ensure!(names.len() > 0, "the config has no table such as [visitor_counters.site]");
            let (store, mut lines) = (Store::open_existing(config).await?, Vec::new());
            for name in names {
                lines.push(format!("{name}\t{}", store.visitor_total(name).await?));
            }
            lines.join("\n")
        }
        Command::Export { name } => {
            config.visitor_counter(&name).map_err(Error::msg)?;
            export(&Store::open_existing(config).await?, &name).await?
        }
        Command::Set { name, total } => {
            config.visitor_counter(&name).map_err(Error::msg)?;
            let store = Store::open(config).await?;
            let operator = Operator::at_command_line(config, &store);
            let before = operator.set_counter(&name, Some(total)).await?;
            let note =
                if total < before { " The numbers above it are given out again." } else { "" };
            format!("{name} was {before} and is now {total}.{note}")
        }
    };
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

async fn export(store: &Store, name: &str) -> anyhow::Result<String> {
    let (log, total) = (store.security_log(name).await?, store.visitor_total(name).await?);
    Ok(serde_json::to_string_pretty(&json!({"name": name, "totalVisitors": total, "log": log}))?)
}
