//! `formgate backup`

use std::path::{Path, PathBuf};

use anyhow::{Context as _, ensure};

use crate::config::Config;
use crate::secret::Secret;
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A directory that does not exist yet. To restore, put it in the place of `data_dir`
    directory: PathBuf,
}

pub(super) async fn run(Args { directory }: Args, config: &Config) -> anyhow::Result<()> {
    let (data_dir, name) = (&config.server.data_dir, directory.display());
    ensure!(
        config.cluster.postgres.is_none(),
        "the records are in PostgreSQL; back them up with `pg_dump --format=custom`, \
         and keep a copy of the config with them"
    );
    let store = Store::open_existing(config).await?;
    ensure!(!directory.exists(), "{name} exists already; a backup never overwrites anything");
    let written = write(&store, data_dir, &directory).await;
    let has_secret = written.with_context(|| format!("cannot write a backup to {name}"))?;
    let contents =
        if has_secret { "the database and the generated secret" } else { "the database" };
    println!("{name} holds {contents}. Keep a copy of the config with it.");
    Ok(())
}

/// The backup gets its name only once it is whole. Says whether it includes a secret.
async fn write(store: &Store, data_dir: &Path, directory: &Path) -> anyhow::Result<bool> {
    let directory = std::path::absolute(directory)?;
    let parent = directory.parent().context("it has no parent directory")?;
    std::fs::create_dir_all(parent)?;
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let mut unfinished = builder.prefix("unfinished-backup-").tempdir_in(parent)?;
    store.copy_into(unfinished.path()).await?;
    let has_secret = Secret::copy_kept(data_dir, unfinished.path())?;
    std::fs::rename(unfinished.path(), &directory)?;
    unfinished.disable_cleanup(true);
    #[cfg(unix)]
    for changed in [&directory, parent] {
        std::fs::File::open(changed)?.sync_all()?;
    }
    Ok(has_secret)
}
