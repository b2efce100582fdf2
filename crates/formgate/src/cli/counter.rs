//! `formgate counter`

use std::io::Write as _;

use anyhow::{Error, ensure};
use serde_json::json;

use crate::clock::rfc3339;
use crate::config::Config;
use crate::store::Store;

/// Leaves room below 2^53, up to which JavaScript counts exactly.
const HIGHEST_TOTAL: u64 = 1_000_000_000_000_000;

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
        #[arg(value_parser = clap::value_parser!(u64).range(..=HIGHEST_TOTAL))]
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
            let before = store.visitor_total(&name).await?;
            store.set_visitor_total(&name, total).await?;
            let note =
                if total < before { " The numbers above it are given out again." } else { "" };
            format!("{name} was {before} and is now {total}.{note}")
        }
    };
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

async fn export(store: &Store, name: &str) -> anyhow::Result<String> {
    let log = store.security_log(name).await?.into_iter().map(|entry| {
        json!({
            "time": rfc3339(entry.time),
            "event": entry.event,
            "fingerprint": entry.fingerprint,
            "ip": entry.ip,
            "visitorId": entry.number,
            "details": entry.details,
        })
    });
    let (log, total) = (log.collect::<Vec<_>>(), store.visitor_total(name).await?);
    Ok(serde_json::to_string_pretty(&json!({"name": name, "totalVisitors": total, "log": log}))?)
}
