//! `formgate init`

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine as _};

use super::DEFAULT_CONFIG;
use crate::secret::{Secret, random_bytes, write_private};

const TEMPLATE: &str = include_str!("../../assets/init.toml");

#[derive(clap::Args)]
pub(super) struct Args {
    /// Where to write it, or - for standard output [default: formgate.toml]
    file: Option<PathBuf>,
}

pub(super) fn run(args: Args, config_file: Option<&Path>) -> anyhow::Result<()> {
    let text = TEMPLATE
        .replace("@secret@", Secret::generate().expose())
        .replace("@api_key@", Secret::generate().expose())
        .replace("@admin_key@", Secret::generate().expose())
        .replace("@webhook_secret@", &BASE64_STANDARD.encode(random_bytes::<32>()));
    let file = args.file.as_deref().or(config_file).unwrap_or(Path::new(DEFAULT_CONFIG));
    if file == Path::new("-") {
        print!("{text}");
        return Ok(());
    }
    anyhow::ensure!(!file.exists(), "{} exists already; name another file", file.display());
    write_private(file, &text)?;
    println!("Wrote {0}. Edit it, then run: formgate serve --config {0}", file.display());
    Ok(())
}
