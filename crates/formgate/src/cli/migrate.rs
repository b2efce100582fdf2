//! `formgate migrate`

use anyhow::Context as _;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::config::Config;
use crate::secret::Secret;
use crate::{node, store};

pub(super) async fn run(config: &Config) -> anyhow::Result<()> {
    let data_dir = &config.server.data_dir;
    let url = (config.cluster.postgres.as_ref())
        .context("the config names no target; add `postgres` under [cluster]")?;
    let file = store::left_behind(data_dir)
        .with_context(|| format!("there is no database in {} to move", data_dir.display()))?;
    let _lock = node::lock(data_dir).context("stop the server first")?;

    let style = ProgressStyle::with_template("moving {wide_bar} {pos}/{len} rows, {eta} left")?;
    let progress = ProgressBar::no_length().with_style(style).with_finish(ProgressFinish::AndClear);
    let rows = store::move_to_postgres(data_dir, url, &progress).await?;
    progress.finish_and_clear();
    println!(
        "Moved {rows} rows to PostgreSQL. Delete {}* once the nodes run: erasing no longer reaches it.",
        file.display()
    );
    if Secret::is_kept_in(data_dir)? && config.server.secret != Some(Secret::kept_in(data_dir)?) {
        println!(
            "`secret` is not the generated one in {}, so counts start anew and open pages need new tokens.",
            data_dir.display()
        );
    }
    Ok(())
}
