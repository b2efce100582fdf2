//! `[lookups.disposable]`, `[lookups.keywords]` and `[lookups.ranges]`: lists in files or at URLs.

use std::path::PathBuf;

use serde::Deserialize;

use super::reader::Section;
use super::values::{parse_http_url, parse_positive_span, parse_size};
use crate::clock::{DAY, MINUTE, Millis};
use crate::secret::Secret;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FeedKind {
    Disposable,
    Keywords,
    Ranges,
}

impl FeedKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Disposable => "disposable",
            Self::Keywords => "keywords",
            Self::Ranges => "ranges",
        }
    }
}

/// What a listed address range does to a post.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RangeAction {
    #[default]
    Points,
    Block,
}

#[derive(Clone, Debug)]
pub(crate) enum Source {
    File(PathBuf),
    /// It may hold a key.
    Url(Secret),
}

#[derive(Clone, Debug)]
pub(crate) struct Feed {
    pub(crate) kind: FeedKind,
    pub(crate) source: Source,
    /// For logs and verdicts: a file's name as it was written, or a URL's host.
    pub(crate) label: String,
    pub(crate) refresh: Millis,
    pub(crate) max_size: usize,
    pub(crate) action: RangeAction,
}

pub(super) fn read(lookups: &Section<'_>) -> Vec<Feed> {
    let mut feeds = Vec::new();
    for kind in [FeedKind::Disposable, FeedKind::Keywords, FeedKind::Ranges] {
        for table in lookups.elements(kind.name()) {
            read_table(kind, &table.section(), &mut feeds);
        }
    }
    feeds
}

fn read_table(kind: FeedKind, section: &Section<'_>, feeds: &mut Vec<Feed>) {
    let refresh = section.parse("refresh", parse_positive_span);
    let max_size = section.parse("max_size", parse_size).unwrap_or(10 << 20);
    let action = (kind == FeedKind::Ranges).then(|| section.get("action"));
    let action = action.flatten().unwrap_or_default();
    let sources = section.elements("from");
    if sources.is_empty() {
        section.problem("from", "name a file or a URL, or a list of them");
    }
    for item in sources {
        let Some((source, label)) = item.parse(|text| parse_source(text, section)) else {
            continue;
        };
        let usual = if matches!(source, Source::File(_)) { MINUTE } else { DAY };
        let refresh = refresh.unwrap_or(usual);
        feeds.push(Feed { kind, source, label, refresh, max_size, action });
    }
}

fn parse_source(text: &str, section: &Section<'_>) -> Result<(Source, String), String> {
    if !text.contains("://") {
        return Ok((Source::File(section.base_dir().join(text)), text.to_owned()));
    }
    let url = parse_http_url(text)?;
    Ok((Source::Url(Secret::new(url.as_str())), url.host_str().unwrap_or_default().to_owned()))
}
