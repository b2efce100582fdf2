//! `formgate check`: judges the rows of a file, with no limits, tokens, look-ups or storage.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use encoding_rs::Encoding;
use formgate_core::Verdict;

use crate::config::Config;
use crate::input::{BadRow, Row, read_rows};

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The form for rows that name none
    #[arg(long, value_name = "NAME")]
    form: Option<String>,
    /// The file's encoding, if it is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// JSON Lines or CSV; `-` for standard input
    file: PathBuf,
}

pub(super) fn run(config: &Config, args: &Args) -> anyhow::Result<()> {
    let default_form = args.form.as_deref();
    if default_form.is_some() {
        config.form(default_form).map_err(|cause| anyhow!(cause))?;
    }
    let rows = read_rows(&args.file, args.encoding, &config.server.body)?;
    let file = rows.name.clone();
    // Unlike `eprintln!`, this does not panic on a closed pipe.
    let tell = |note: &str| drop(writeln!(io::stderr(), "{file}: {note}"));
    rows.guesses.iter().for_each(|guess| tell(guess));

    let mut bad_rows = 0_usize;
    let verdicts = rows.filter_map(|row| {
        let judged = row.and_then(|row| judge(config, default_form, row));
        bad_rows += usize::from(judged.is_err());
        judged.inspect_err(|bad| tell(&bad.to_string())).ok()
    });
    match print(verdicts) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
        printed => printed.context("cannot write the verdicts")?,
    }
    ensure!(bad_rows == 0, "{bad_rows} of the rows in {file} could not be judged");
    Ok(())
}

fn judge(config: &Config, default_form: Option<&str>, mut row: Row) -> Result<Verdict, BadRow> {
    let form = config.form(row.request.form.as_deref().or(default_form));
    let rules = &form.map_err(|cause| BadRow { line: row.line, cause })?.rules;
    row.match_columns(rules);
    let submission = row.request.submission;
    let voice = rules.voice(submission.headers.get("accept-language"));
    Ok(rules.decide(&rules.inspect(&submission), voice))
}

fn print(verdicts: impl Iterator<Item = Verdict>) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    for verdict in verdicts {
        serde_json::to_writer(&mut out, &verdict)?;
        out.write_all(b"\n")?;
    }
    out.flush()
}

pub(super) fn parse_encoding(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or("not a known encoding, such as windows-1250 or shift_jis")
}
