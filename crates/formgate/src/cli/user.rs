//! `formgate user`

use anyhow::Context as _;

use crate::config::Config;
use crate::operator::Operator;
use crate::secret::Secret;
use crate::store::Store;

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Print the dashboard's users
    List,
    /// Add a user, and print a link with which they choose their password
    Add { name: String },
    /// End a user's password and sessions, and print a link to choose a new password
    Reset { name: String },
    /// Remove a user and end their sessions
    Remove { name: String },
}

pub(super) async fn run(command: Command, config: &Config) -> anyhow::Result<()> {
    let store = Store::open_existing(config).await?;
    let operator = Operator::at_command_line(config, &store);
    let print_link = |token: Secret| {
        let dashboard =
            config.dashboard_url(config.dashboard.listen.unwrap_or(config.server.listen));
        println!("This link sets the password, once and within 24 hours:");
        println!("  {dashboard}/setup?token={}", token.expose());
    };
    match command {
        Command::List => {
            for (name, has_password) in store.users().await? {
                println!("{name}{}", if has_password { "" } else { "\tno password yet" });
            }
        }
        Command::Add { name } => print_link(operator.add_user(&name).await.context(name)?),
        Command::Reset { name } => print_link(operator.reset_user(&name).await.context(name)?),
        Command::Remove { name } => {
            operator.remove_user(&name).await.context(name.clone())?;
            println!("{name} is removed.");
        }
    }
    Ok(())
}
