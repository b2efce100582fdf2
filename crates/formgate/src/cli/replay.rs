//! `formgate replay`

use std::collections::BTreeMap;
use std::io::{BufWriter, Write};

use formgate_core::{Decision, ScoredSignal, Verdict};

use crate::clock::{self, Millis, parse_span, readable};
use crate::config::Config;
use crate::gate::{judge_again, learn};
use crate::store::{Record, Store};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only records of this span, such as 7d
    #[arg(long, value_name = "SPAN", value_parser = parse_span)]
    last: Option<Millis>,
    /// Print each record and its new verdict as a line of JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: Args, config: &Config) -> anyhow::Result<()> {
    let store = Store::open_existing(config).await?;
    let lessons = learn(config, &store).await?;
    let since = args.last.map_or(0, |span| clock::now().saturating_sub(span));
    let mut out = BufWriter::new(std::io::stdout());
    let (mut judged, mut without_form) = (0_u64, 0_u64);
    let mut changes: BTreeMap<(Decision, Decision), u64> = BTreeMap::new();

    let visit = |record: &Record| {
        let is_refusal = matches!(record.decision, Decision::Blocked | Decision::Limited);
        if record.time < since || is_refusal || record.fields.0.is_empty() {
            return Ok(());
        }
        let Some(form) = config.forms.get(&record.form) else {
            without_form += 1;
            return Ok(());
        };
        judged += 1;
        let verdict = judge_again(record, form, lessons.get(&record.form).cloned());
        if verdict.decision != record.decision {
            *changes.entry((record.decision, verdict.decision)).or_default() += 1;
            let json = || serde_json::json!({"record": record, "verdict": verdict}).to_string();
            writeln!(out, "{}", if args.json { json() } else { describe(record, &verdict) })?;
        }
        Ok(())
    };
    store.for_each_record(visit).await?;
    out.flush()?;

    let mut summary = format!(
        "{} of {judged} submissions would be judged differently.",
        changes.values().sum::<u64>()
    );
    summary
        .extend(changes.iter().map(|((was, now), count)| format!("\n{count:>7}  {was} -> {now}")));
    if without_form > 0 {
        summary.push_str(&format!("\n{without_form} more belong to forms that this config lacks."));
    }
    let mut summary_out: Box<dyn Write> =
        if args.json { Box::new(std::io::stderr()) } else { Box::new(std::io::stdout()) };
    Ok(writeln!(summary_out, "{summary}")?)
}

fn describe(record: &Record, verdict: &Verdict) -> String {
    let only_in = |ours: &[ScoredSignal], theirs: &[ScoredSignal], sign: char| -> String {
        let differs = |signal: &&ScoredSignal| !theirs.contains(signal);
        let weight = |signal: &ScoredSignal| {
            signal.action.map_or(signal.points.to_string(), |rule| rule.to_string())
        };
        ours.iter()
            .filter(differs)
            .map(|signal| format!("  {sign}{}({})", signal.code, weight(signal)))
            .collect()
    };
    format!(
        "{}  {}  {}  {} {} -> {} {}{}{}",
        record.id,
        readable(record.time),
        record.form,
        record.decision,
        record.score,
        verdict.decision,
        verdict.score,
        only_in(&record.signals, &verdict.signals, '-'),
        only_in(&verdict.signals, &record.signals, '+'),
    )
}
