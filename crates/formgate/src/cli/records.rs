//! `formgate mark`, `unmark` and `release`

use super::let_server_follow;
use crate::config::Config;
use crate::operator::Operator;
use crate::operator::records::RecordAction;
use crate::store::{Label, Store};

#[derive(clap::Args)]
pub(super) struct Mark {
    label: Label,
    #[command(flatten)]
    records: Records,
}

#[derive(clap::Args)]
pub(super) struct Records {
    /// As `formgate export` and the mails show them
    #[arg(required = true, value_name = "ID")]
    pub(super) ids: Vec<String>,
}

pub(super) async fn mark(Mark { label, records }: Mark, config: &Config) -> anyhow::Result<()> {
    let done = format!("marked as {}", label.as_str());
    each(records, config, &done, RecordAction::Mark(label)).await
}

pub(super) async fn unmark(records: Records, config: &Config) -> anyhow::Result<()> {
    each(records, config, "no longer marked", RecordAction::Unmark).await
}

pub(super) async fn release(records: Records, config: &Config) -> anyhow::Result<()> {
    each(records, config, "released", RecordAction::Release).await
}

/// One wrong id does not keep the others from being done.
pub(super) async fn each(
    Records { ids }: Records,
    config: &Config,
    done: &str,
    action: RecordAction,
) -> anyhow::Result<()> {
    let store = Store::open_existing(config).await?;
    let operator = Operator::at_command_line(config, &store);
    let mut failures = 0;
    for id in &ids {
        match operator.act(&action, id).await {
            Ok(()) => println!("{id}: {done}"),
            Err(cause) => {
                eprintln!("{id}: {cause}");
                failures += 1;
            }
        }
    }
    let_server_follow().await;
    anyhow::ensure!(failures == 0, "{failures} of {} could not be {done}", ids.len());
    Ok(())
}
