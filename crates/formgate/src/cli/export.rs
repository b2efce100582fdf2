//! `formgate export`

use std::io::{BufWriter, Write};

use crate::config::Config;
use crate::spreadsheet::RecordSheet;
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Args {
    #[arg(long, value_enum, default_value_t = Format::Jsonl)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// One JSON object a line
    Jsonl,
    /// For spreadsheets
    Csv,
}

pub(super) async fn run(args: Args, config: &Config) -> anyhow::Result<()> {
    let store = Store::open_existing(&config.server.data_dir)?;
    let mut out = BufWriter::new(std::io::stdout());
    match args.format {
        Format::Jsonl => {
            store
                .for_each_record(|record| Ok(writeln!(out, "{}", serde_json::to_string(record)?)?))
                .await?;
        }
        Format::Csv => {
            let mut sheet = RecordSheet::new(&mut out)?;
            store.for_each_record(|record| Ok(sheet.add(record)?)).await?;
            sheet.finish()?;
        }
    }
    Ok(out.flush()?)
}
