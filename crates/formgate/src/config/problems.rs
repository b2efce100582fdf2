//! The mistakes in a config file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::path::{Path, PathBuf};

pub(super) struct Problems {
    file: PathBuf,
    /// By byte offset and key. The first cause stays; later ones follow from it.
    found: RefCell<BTreeMap<(usize, String), String>>,
}

impl Problems {
    pub(super) fn new(file: &Path) -> Self {
        Self { file: file.to_owned(), found: RefCell::default() }
    }

    pub(super) fn base_dir(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }

    pub(super) fn add(&self, offset: usize, key: &str, cause: String) {
        self.found.borrow_mut().entry((offset, key.to_owned())).or_insert(cause);
    }

    /// Fails with all problems, one a line, if there are any.
    pub(super) fn finish(&self, text: &str) -> anyhow::Result<()> {
        let found = self.found.borrow();
        if found.is_empty() {
            return Ok(());
        }
        let plural = if found.len() == 1 { "" } else { "s" };
        let mut report = format!("{} has {} mistake{plural}:", self.file.display(), found.len());
        for ((offset, key), cause) in found.iter() {
            let line = 1 + text.bytes().take(*offset).filter(|&byte| byte == b'\n').count();
            let colon = if key.is_empty() { "" } else { ": " };
            let _ = write!(report, "\n  line {line}: {key}{colon}{cause}");
        }
        anyhow::bail!(report)
    }
}

/// Names the closest of the `known` words, or all of them if none is close.
pub(crate) fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut known: Vec<_> = known.into_iter().collect();
    known.sort_unstable();
    known.dedup();
    let likeness = |word: &str| strsim::jaro_winkler(&typed.to_lowercase(), word);
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(closest) if likeness(closest) > 0.8 => format!("did you mean `{closest}`?"),
        Some(_) => format!("known here: {}", known.join(", ")),
        None => "there is none to choose from".into(),
    }
}
