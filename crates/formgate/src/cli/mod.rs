//! The command line: one file a command.

mod abuse;
mod backup;
mod check;
mod completions;
mod counter;
mod doctor;
mod erase;
mod eval;
mod export;
mod init;
mod labelled;
mod lists;
mod log;
mod lookup;
mod migrate;
mod records;
mod replay;
mod serve;
mod signals;
mod train;
mod user;

use std::io::{ErrorKind, Write as _};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::config::{Config, SCHEMA};
use crate::lists::ListName::{Allow, Block};

const DEFAULT_CONFIG: &str = "formgate.toml";

/// A self-hosted gatekeeper for public web forms.
#[derive(Parser)]
#[command(name = "formgate", version)]
struct Cli {
    /// The config file [default: formgate.toml if it exists, else a demo form]
    #[arg(long, short, global = true, env = "FORMGATE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gate
    Serve(serve::Args),
    /// Write a commented config with generated secrets
    Init(init::Args),
    /// Check the config and each service that it names, without side effects
    Doctor(doctor::Args),
    /// Judge the rows of a JSON Lines or CSV file, without limits or storage
    Check(check::Args),
    /// Measure how well files of rows labelled spam or ham are judged
    Eval(eval::Args),
    /// Train a text model on files of rows labelled spam or ham
    Train(train::Args),
    /// Print every stored record, or all that is stored about one person
    Export(export::Args),
    /// Delete a person's data, or single records, from the database
    Erase(erase::Args),
    /// Copy the database and the generated secret, also while the server runs
    Backup(backup::Args),
    /// Move the SQLite database to the empty PostgreSQL database that the config names
    Migrate,
    /// Show which stored submissions a config would judge differently
    Replay(replay::Args),
    /// Teach a form that these records are spam, or ham
    Mark(records::Mark),
    /// Take marks back
    Unmark(records::Records),
    /// Deliver held records, and mark them as ham
    Release(records::Records),
    /// Put a sender on the block list
    Block(lists::Add),
    /// Take a sender off the block list, and reset their limits
    Unblock(lists::Remove),
    /// Let an address or a range skip all limits
    Allow(lists::Add),
    /// Take an address or a range off the allow list
    Unallow(lists::Remove),
    /// Print the block list and the allow list
    Lists,
    /// Print an address's location, operator and abuse contact
    Lookup(lookup::Args),
    /// List, show, approve or discard drafts of abuse reports
    #[command(subcommand)]
    Abuse(abuse::Command),
    /// Show, export or set a visitor counter
    #[command(subcommand)]
    Counter(counter::Command),
    /// Print the config's JSON Schema, for editors
    Schema,
    /// Print a shell's completions
    Completions { shell: clap_complete::Shell },
    /// Add, list or remove the dashboard's users, or reset a password
    #[command(subcommand)]
    User(user::Command),
}

/// Runs the command line of the `formgate` binary.
pub fn main() -> ExitCode {
    let is_closed_pipe = |error: &anyhow::Error| {
        let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<std::io::Error>());
        causes.any(|cause| cause.kind() == ErrorKind::BrokenPipe)
    };
    match run(Cli::parse()) {
        Err(error) if !is_closed_pipe(&error) => {
            eprintln!("formgate: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

#[tokio::main]
async fn run(cli: Cli) -> anyhow::Result<()> {
    let config = || load_config(cli.config.as_deref());
    match cli.command {
        Command::Serve(args) => serve::run(args, config).await,
        Command::Init(args) => init::run(args, cli.config.as_deref()),
        Command::Doctor(args) => doctor::run(args, &config()?).await,
        Command::Check(args) => check::run(&config()?, &args),
        Command::Eval(args) => eval::run(&config()?, &args),
        Command::Train(args) => train::run(&config()?, &args),
        Command::Export(args) => export::run(args, &config()?).await,
        Command::Erase(args) => erase::run(args, &config()?).await,
        Command::Backup(args) => backup::run(args, &config()?).await,
        Command::Migrate => migrate::run(&config()?).await,
        Command::Replay(args) => replay::run(args, &config()?).await,
        Command::Mark(args) => records::mark(args, &config()?).await,
        Command::Unmark(args) => records::unmark(args, &config()?).await,
        Command::Release(args) => records::release(args, &config()?).await,
        Command::Block(args) => lists::add(Block, args, &config()?).await,
        Command::Unblock(args) => lists::remove(Block, args, &config()?).await,
        Command::Allow(args) => lists::add(Allow, args, &config()?).await,
        Command::Unallow(args) => lists::remove(Allow, args, &config()?).await,
        Command::Lookup(args) => lookup::run(args, &config()?).await,
        Command::Abuse(command) => abuse::run(command, &config()?).await,
        Command::Counter(command) => counter::run(command, &config()?).await,
        Command::User(command) => user::run(command, &config()?).await,
        Command::Lists => lists::print(&config()?).await,
        Command::Schema => Ok(std::io::stdout().write_all(SCHEMA.as_bytes())?),
        Command::Completions { shell } => completions::run(shell),
    }
}

fn load_config(file: Option<&Path>) -> anyhow::Result<Config> {
    let default = Some(Path::new(DEFAULT_CONFIG)).filter(|default| default.exists());
    file.or(default).map_or_else(Config::demo, Config::load)
}

/// Gives a running server time to see what a command has stored.
async fn let_server_follow() {
    tokio::time::sleep(crate::gate::STORE_POLL * 2).await;
}
