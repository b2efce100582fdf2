//! `formgate export`

use std::io::{BufWriter, Write};

use crate::config::Config;
use crate::operator::Operator;
use crate::spreadsheet::RecordSheet;
use crate::store::Store;

#[derive(clap::Args)]
pub(super) struct Args {
    #[arg(long, value_enum, default_value_t = Format::Jsonl)]
    format: Format,
    /// Print one JSON document about the person with these e-mail addresses, +PHONE numbers or IP addresses
    #[arg(long, value_name = "WHO", num_args = 1.., conflicts_with = "format")]
    person: Vec<String>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// One JSON object a line
    Jsonl,
    /// For spreadsheets
    Csv,
}

pub(super) async fn run(args: Args, config: &Config) -> anyhow::Result<()> {
    let store = Store::open_existing(config).await?;
    let mut out = BufWriter::new(std::io::stdout());
    if !args.person.is_empty() {
        let person = super::erase::person(&args.person, config)?;
        let data = Operator::at_command_line(config, &store).export_person(&person).await?;
        writeln!(out, "{}", serde_json::to_string_pretty(&data)?)?;
        return Ok(out.flush()?);
    }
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
