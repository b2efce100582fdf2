//! `formgate completions`

use std::io::Write as _;

use clap::CommandFactory as _;

pub(super) fn run(shell: clap_complete::Shell) -> anyhow::Result<()> {
    // Written straight into a closed pipe, it would panic.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut super::Cli::command(), "formgate", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}
