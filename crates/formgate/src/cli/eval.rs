//! `formgate eval`: measures a form's rules on labelled rows.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::sync::Arc;

use anyhow::ensure;
use formgate_core::internal::{Lessons, Rules};
use formgate_core::{Decision, Verdict};

use super::labelled::{Files, Post, Source, progress};
use crate::config::Config;

const DECISIONS: [(Decision, &str); 4] = [
    (Decision::Allow, "allow"),
    (Decision::Suspect, "suspect"),
    (Decision::Invalid, "invalid"),
    (Decision::Spam, "spam"),
];
const FALSE_POSITIVES_PER_MILLE: [usize; 3] = [1, 5, 10];

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// Mark N rows of each file, evenly spread, and judge the rest before and after
    #[arg(long, value_name = "N")]
    learn: Option<usize>,
    #[command(flatten)]
    files: Files,
}

/// The verdicts on one file, or on all.
struct Judged {
    name: String,
    spam: Vec<Verdict>,
    ham: Vec<Verdict>,
}

pub(super) fn run(config: &Config, args: &Args) -> anyhow::Result<()> {
    let (rules, mut sources) = args.files.read(config)?;
    let out = &mut io::stdout().lock();
    let Some(count) = args.learn else { return Ok(report(out, &judge(rules, &sources))?) };

    let lessons = sources.iter_mut().map(|source| take_lessons(rules, source, count));
    let lessons = lessons.collect::<Result<Vec<_>, _>>()?;
    writeln!(out, "Before learning\n")?;
    report(out, &judge(rules, &sources))?;
    for (source, lessons) in sources.iter_mut().zip(lessons) {
        source.posts.iter_mut().for_each(|post| post.submission.lessons = Some(lessons.clone()));
    }
    writeln!(out, "\nAfter learning from {count} other rows of each file\n")?;
    Ok(report(out, &judge(rules, &sources))?)
}

/// Takes `count` rows out of the source and learns from them.
fn take_lessons(rules: &Rules, source: &mut Source, count: usize) -> anyhow::Result<Arc<Lessons>> {
    let total = source.posts.len();
    ensure!(count < total, "{} has {total} rows, so --learn leaves none to judge", source.name);
    let mut is_taken = (0..total).map(|row| row * count % total < count);
    let taken = source.posts.extract_if(.., |_| is_taken.next() == Some(true));
    Ok(Arc::new(Lessons::learn(rules, &taken.map(Post::into_example).collect::<Vec<_>>())))
}

fn judge(rules: &Rules, sources: &[Source]) -> Vec<Judged> {
    let bar = progress("judging", sources.iter().map(|source| source.posts.len() as u64).sum());
    let verdicts = |source: &Source, is_spam| {
        let posts = source.posts.iter().filter(|post| post.is_spam == is_spam);
        let findings = posts.inspect(|_| bar.inc(1)).map(|post| rules.inspect(&post.submission));
        findings.map(|found| rules.decide(&found, rules.voice(None))).collect()
    };
    let judged = sources.iter().map(|source| Judged {
        name: source.name.clone(),
        spam: verdicts(source, true),
        ham: verdicts(source, false),
    });
    judged.collect()
}

fn report(out: &mut impl Write, files: &[Judged]) -> io::Result<()> {
    let all = Judged {
        name: "all".to_owned(),
        spam: files.iter().flat_map(|file| file.spam.clone()).collect(),
        ham: files.iter().flat_map(|file| file.ham.clone()).collect(),
    };
    confusion_table(out, &files.iter().chain([&all]).collect::<Vec<_>>())?;
    if !all.spam.is_empty() && !all.ham.is_empty() {
        recall_table(out, &all)?;
    }
    signal_table(out, &all)
}

fn confusion_table(out: &mut impl Write, files: &[&Judged]) -> io::Result<()> {
    let width = files.iter().map(|file| file.name.chars().count()).fold(4, usize::max);
    let heads = DECISIONS.map(|(_, name)| format!("{name:>16}")).concat();
    writeln!(out, "{:width$}  label    rows{heads}", "file")?;
    for file in files {
        for (label, verdicts) in [("spam", &file.spam), ("ham", &file.ham)] {
            let cells = DECISIONS.map(|(decision, _)| {
                share(verdicts.iter().filter(|v| v.decision == decision).count(), verdicts.len())
            });
            if !verdicts.is_empty() {
                let (name, rows) = (&file.name, verdicts.len());
                writeln!(out, "{name:width$}  {label:5}{rows:8}{}", cells.concat())?;
            }
        }
    }
    Ok(())
}

/// For each rate, the lowest threshold that holds no more ham than that.
fn recall_table(out: &mut impl Write, all: &Judged) -> io::Result<()> {
    // A hard rule holds a post under any threshold.
    let held = |verdicts: &[Verdict], from: u8| {
        let is_ruled = |v: &Verdict| v.signals.iter().any(|s| s.action == Some(Decision::Spam));
        verdicts.iter().filter(|v| v.score >= from || is_ruled(v)).count()
    };
    writeln!(out, "\nfalse positives  from score     spam caught")?;
    for rate in FALSE_POSITIVES_PER_MILLE {
        write!(out, "at most {:.1}%   ", rate as f64 / 10.0)?;
        match (1..=101).find(|&from| held(&all.ham, from) * 1000 <= rate * all.ham.len()) {
            Some(from) => {
                writeln!(out, "{from:12}{}", share(held(&all.spam, from), all.spam.len()))
            }
            None => writeln!(out, "  none: hard rules hold more ham than that"),
        }?;
    }
    Ok(())
}

fn signal_table(out: &mut impl Write, all: &Judged) -> io::Result<()> {
    let mut counts = BTreeMap::<&str, [usize; 2]>::new();
    for (column, verdicts) in [&all.ham, &all.spam].into_iter().enumerate() {
        for verdict in verdicts {
            let codes: BTreeSet<_> = verdict.signals.iter().map(|s| s.code.as_str()).collect();
            codes.into_iter().for_each(|code| counts.entry(code).or_default()[column] += 1);
        }
    }
    let mut counts: Vec<_> = counts.into_iter().collect();
    counts.sort_by_key(|(_, [ham, _])| std::cmp::Reverse(*ham));
    writeln!(out, "\n{:24}{:>16}{:>16}", "signal", "on ham", "on spam")?;
    for (code, [ham, spam]) in counts {
        writeln!(out, "{code:24}{}{}", share(ham, all.ham.len()), share(spam, all.spam.len()))?;
    }
    Ok(())
}

fn share(count: usize, total: usize) -> String {
    format!("{count:8}{:7.1}%", 100.0 * count as f64 / total.max(1) as f64)
}
