//! `formgate train` and `formgate eval`, and the accuracy of the shipped model on public data.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::repository;

const ROWS: &str = "label,message
spam,Zorblax flimflam wholesale available for every quux collector
spam,Every collector needs zorblax flimflam by the crate
spam,Wholesale zorblax and quux flimflam shipped by the crate
ham,Do you have a table for two on Saturday?
ham,Kann ich am Montag vorbeikommen?
";

/// What the command printed, or its complaint.
fn formgate(dir: &Path, arguments: &[&str], files: &[PathBuf]) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_formgate"));
    let output = command.current_dir(dir).args(arguments).args(files).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn folder_with(files: &[(&str, &str)]) -> tempfile::TempDir {
    let dir = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(dir.path().join(name), text).unwrap());
    dir
}

fn public_files(folder: &str) -> Option<Vec<PathBuf>> {
    let Some(data) = std::env::var_os("FORMGATE_DATA") else {
        eprintln!("skipped: FORMGATE_DATA is not set, so there is no {folder}");
        return None;
    };
    let files = fs::read_dir(Path::new(&data).join(folder)).unwrap();
    Some(files.map(|file| file.unwrap().path().canonicalize().unwrap()).collect())
}

/// From the report's line for all rows of a label: the percentages that are refused or
/// quarantined, and that are not plainly allowed.
fn held(report: &str, label: &str) -> (f64, f64) {
    let mut lines = report.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let line = lines.find(|cells| cells.starts_with(&["all", label])).unwrap();
    let counts: Vec<f64> = line.iter().filter_map(|cell| cell.parse().ok()).collect();
    let [rows, allow, _suspect, invalid, spam] = counts[..] else { panic!("{report}") };
    (100.0 * (invalid + spam) / rows, 100.0 * (rows - allow) / rows)
}

#[test]
fn the_shipped_model_keeps_its_accuracy() {
    let Some(files) = public_files("text/measure") else { return };
    let report = formgate(folder_with(&[]).path(), &["eval"], &files).unwrap();
    let (spam, ham) = (held(&report, "spam"), held(&report, "ham"));
    // Just under what the model reaches, and within the goals in docs/accuracy.md.
    assert!(spam.0 >= 82.0 && ham.0 <= 0.5, "{report}");
    assert!(spam.1 >= 90.0 && ham.1 <= 4.5, "{report}");
}

#[test]
fn a_hundred_marks_improve_the_rest_of_a_site() {
    let Some(mut files) = public_files("text/measure") else { return };
    files.retain(|file| file.ends_with("form_yasoob.jsonl"));
    let report = formgate(folder_with(&[]).path(), &["eval", "--learn", "100"], &files).unwrap();
    let (before, after) = report.split_once("After learning").unwrap();
    assert!(held(after, "spam").0 >= held(before, "spam").0 + 2.0, "{report}");
    assert!(held(after, "spam").1 >= held(before, "spam").1 + 1.0, "{report}");
    assert!(held(after, "ham").0 <= held(before, "ham").0, "{report}");
    assert!(held(after, "ham").1 <= held(before, "ham").1, "{report}");
}

#[test]
fn train_rebuilds_the_shipped_model() {
    let Some(files) = public_files("text/train") else { return };
    let dir = folder_with(&[]);
    formgate(dir.path(), &["train"], &files).unwrap();
    let shipped = fs::read(repository().join("crates/formgate-core/model/text.model")).unwrap();
    let rebuilt = fs::read(dir.path().join("formgate.model")).unwrap();
    assert!(rebuilt == shipped, "the model is stale; docs/accuracy.md says how to rebuild it");
    assert!(shipped.len() <= 2_000_000);
}

#[test]
fn a_form_uses_the_model_that_its_operator_trained() {
    let config = "[forms.contact]\nmodel = \"own.model\"\n";
    let unseen = "label,message\nspam,A crate of zorblax flimflam for every wholesale collector\n";
    let dir = folder_with(&[("rows.csv", ROWS), ("unseen.csv", unseen), ("own.toml", config)]);
    let run = |arguments: &[&str]| formgate(dir.path(), arguments, &[]);
    let with_own_model = || run(&["eval", "--config", "own.toml", "unseen.csv"]);
    assert!(with_own_model().unwrap_err().contains("cannot use"));

    let said = run(&["train", "--output", "own.model", "rows.csv"]).unwrap();
    assert_eq!(said, "Trained on 5 rows and wrote own.model.\n");
    assert_eq!(held(&run(&["eval", "unseen.csv"]).unwrap(), "spam").1, 0.0);
    assert_eq!(held(&with_own_model().unwrap(), "spam").1, 100.0);

    let model = fs::read(dir.path().join("own.model")).unwrap();
    for (bytes, cause) in [(&model[..1000], "damaged"), (ROWS.as_bytes(), "not a model")] {
        fs::write(dir.path().join("own.model"), bytes).unwrap();
        assert!(with_own_model().unwrap_err().contains(cause));
    }
}

#[test]
fn eval_counts_decisions_thresholds_and_signals() {
    let config = "[forms.contact]\nkeywords = [\"crate\", \"Montag\", \"shipped\"]
        actions = { \"text.model\" = \"off\" }";
    let dir = folder_with(&[("rows.csv", ROWS), ("formgate.toml", config)]);
    let report = formgate(dir.path(), &["eval", "rows.csv"], &[]).unwrap();
    let report = report.split_whitespace().collect::<Vec<_>>().join(" ");
    for line in [
        "rows.csv spam 3 1 33.3% 2 66.7% 0 0.0% 0 0.0%",
        "rows.csv ham 2 1 50.0% 1 50.0% 0 0.0% 0 0.0%",
        "at most 0.5% 46 1 33.3%",
        "keywords.custom 1 50.0% 2 66.7%",
    ] {
        assert!(report.contains(line), "{line} is not in {report}");
    }
}

#[test]
fn bad_input_is_named_and_nothing_is_overwritten() {
    let odd = "label,message\nham,Hallo\njunk,Hello\n";
    let dir = folder_with(&[("rows.csv", ROWS), ("odd.csv", odd), ("bare.csv", "message\nHi\n")]);
    for (arguments, cause) in [
        (&["train", "odd.csv"][..], "odd.csv: line 3: the label must be spam or ham"),
        (&["eval", "bare.csv"], "bare.csv: line 2: there is no label"),
        (&["eval", "--learn", "5", "rows.csv"], "leaves none to judge"),
        (&["train", "--output", "odd.csv", "rows.csv"], "odd.csv exists and is not a model"),
    ] {
        let complaint = formgate(dir.path(), arguments, &[]).unwrap_err();
        assert!(complaint.contains(cause), "{complaint}");
    }
    assert_eq!(fs::read_to_string(dir.path().join("odd.csv")).unwrap(), odd);
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 3);
}
