//! `formgate train`: builds a text model from labelled rows.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use formgate_core::internal::{Model, Training};

use super::labelled::{Files, Post, progress};
use crate::config::Config;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Where to write the model, which a form's `model` can then name
    #[arg(long, short, value_name = "FILE", default_value = "formgate.model")]
    output: PathBuf,
    #[command(flatten)]
    files: Files,
}

pub(super) fn run(config: &Config, args: &Args) -> anyhow::Result<()> {
    let output = args.output.display();
    // `--output *.jsonl`, with the model's name forgotten, must not cost a file of rows.
    let is_other_file = fs::metadata(&args.output).is_ok_and(|file| file.is_file())
        && fs::read(&args.output).is_ok_and(|old| !old.is_empty() && !Model::is_model(&old));
    ensure!(!is_other_file, "{output} exists and is not a model; choose another --output");

    let (rules, mut sources) = args.files.read(config)?;
    // Shells sort a pattern's matches by their locale, which must not change the model.
    sources.sort_by(|a, b| a.name.cmp(&b.name));
    let mut training = Training::default();
    let mut rows = 0;
    for source in sources {
        let examples: Vec<_> = source.posts.into_iter().map(Post::into_example).collect();
        let with_text = training.add_source(rules, &examples);
        ensure!(with_text > 0, "no row of {} has a field of the kind text", source.name);
        rows += with_text;
    }
    let bar = progress("training", Training::ROUNDS.into());
    let model = training.run(|| bar.inc(1));
    drop(bar);
    fs::write(&args.output, model.as_bytes()).with_context(|| format!("cannot write {output}"))?;
    Ok(writeln!(io::stdout(), "Trained on {rows} rows and wrote {output}.")?)
}
