//! What `train` and `eval` share: files of rows labelled spam or ham, and a progress bar.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{anyhow, bail, ensure};
use encoding_rs::Encoding;
use formgate_core::Submission;
use formgate_core::internal::{Field, Rules};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::check::parse_encoding;
use crate::config::Config;
use crate::input::{BadRow, Row, read_rows};

#[derive(Debug, clap::Args)]
pub(super) struct Files {
    /// The form whose rules apply, where there are several
    #[arg(long, value_name = "NAME")]
    form: Option<String>,
    /// The files' encoding, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// JSON Lines or CSV, with a `label` of spam or ham; `-` for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

/// The rows of one file.
pub(super) struct Source {
    pub(super) name: String,
    pub(super) posts: Vec<Post>,
}

pub(super) struct Post {
    pub(super) submission: Submission,
    pub(super) is_spam: bool,
}

impl Post {
    pub(super) fn into_example(self) -> (Vec<Field>, bool) {
        (self.submission.fields, self.is_spam)
    }
}

impl Files {
    /// Reads every row, or fails: a figure or a model from some of them would mislead.
    pub(super) fn read<'a>(&self, config: &'a Config) -> anyhow::Result<(&'a Rules, Vec<Source>)> {
        let rules = &config.form(self.form.as_deref()).map_err(|cause| anyhow!(cause))?.rules;
        let sources = self.files.iter().map(|file| self.read_one(file, config, rules));
        Ok((rules, sources.collect::<Result<_, _>>()?))
    }

    fn read_one(&self, file: &Path, config: &Config, rules: &Rules) -> anyhow::Result<Source> {
        let rows = read_rows(file, self.encoding, &config.server.body)?;
        let name = rows.name.clone();
        for guess in &rows.guesses {
            drop(writeln!(io::stderr(), "{name}: {guess}"));
        }
        let posts = match rows.map(|row| post(row?, rules)).collect::<Result<Vec<_>, _>>() {
            Ok(posts) => posts,
            Err(bad) => bail!("{name}: {bad}"),
        };
        ensure!(!posts.is_empty(), "{name} has no rows");
        Ok(Source { name: file.file_name().map_or(name, |n| n.display().to_string()), posts })
    }
}

fn post(mut row: Row, rules: &Rules) -> Result<Post, BadRow> {
    row.match_columns(rules);
    let bad = |cause| Err(BadRow { line: row.line, cause });
    let is_spam = match row.request.label.as_deref() {
        Some("spam") => true,
        Some("ham") => false,
        Some(other) => return bad(format!("the label must be spam or ham, not {other:?}")),
        None => return bad("there is no label; it must be spam or ham".to_owned()),
    };
    Ok(Post { submission: row.request.submission, is_spam })
}

/// A bar on standard error, shown only on a terminal and cleared when dropped.
pub(super) fn progress(doing: &'static str, steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%");
    ProgressBar::new(steps)
        .with_style(style.expect("the template is well-formed"))
        .with_message(doing)
        .with_finish(ProgressFinish::AndClear)
}
