//! From the bytes of a list to something that can be searched, if they are a list at all.

use std::collections::HashSet;

use formgate_core::internal::{Keywords, domain_key};
use ipnet::IpNet;

use crate::address::{parse_range, sender_network};
use crate::clock::NEVER;
use crate::config::FeedKind;
use crate::input::parse_address;
use crate::lists::{List, Subject};

/// A longer line is no keyword, and would cost much memory in the search.
const MAX_KEYWORD_BYTES: usize = 200;

pub(super) enum Entries {
    Domains(HashSet<Box<str>>),
    Keywords(Keywords),
    Ranges(List),
}

pub(super) struct Parsed {
    pub(super) entries: Entries,
    pub(super) count: usize,
    pub(super) skipped: usize,
}

/// The error never quotes the list, which may be a server's page about our key.
pub(super) fn parse(kind: FeedKind, bytes: &[u8]) -> Result<Parsed, String> {
    // A byte-order mark may name UTF-16 instead.
    let (text, _, _) = encoding_rs::UTF_8.decode(bytes);
    let lines = text.split(['\n', '\r']).map(str::trim);
    let lines: Vec<_> =
        lines.filter(|line| !line.is_empty() && !line.starts_with(['#', ';'])).collect();
    let Some(first) = lines.first() else { return Err("it is empty".into()) };
    if first.starts_with('<') || lines.iter().any(|line| is_page_end(line)) {
        return Err("it is HTML, not a list".into());
    }
    if first.starts_with('{') || *first == "[" || first.starts_with("[\"") {
        return Err("it is JSON; a list has one entry a line".into());
    }

    let (count, entries) = match kind {
        FeedKind::Disposable => {
            let domains: Vec<_> = lines.iter().filter_map(|line| domain(line)).collect();
            (domains.len(), Entries::Domains(domains.into_iter().collect()))
        }
        FeedKind::Keywords => {
            let phrases: Vec<_> = lines.iter().filter_map(|line| keyword(line)).collect();
            (phrases.len(), Entries::Keywords(Keywords::new(&phrases)?))
        }
        FeedKind::Ranges => {
            let ranges: Vec<_> = lines.iter().filter_map(|line| range(line)).collect();
            let mut list = List::default();
            ranges.iter().for_each(|&range| list.insert(Subject::Network(range), NEVER));
            (ranges.len(), Entries::Ranges(list))
        }
    };
    let skipped = lines.len() - count;
    if skipped > count {
        return Err(format!("{skipped} of its {} lines are no entries", lines.len()));
    }
    Ok(Parsed { entries, count, skipped })
}

fn is_page_end(line: &str) -> bool {
    line.ends_with("</html>") || line.ends_with("</HTML>")
}

/// Lists add remarks, counts and references after an entry.
fn first_word(line: &str) -> &str {
    line.split([' ', '\t', '#', ';', ',']).next().unwrap_or(line)
}

fn domain(line: &str) -> Option<Box<str>> {
    let domain = domain_key(first_word(line).trim_start_matches(['@', '*', '.']))?;
    let (_, top) = domain.rsplit_once('.')?;
    top.starts_with(char::is_alphabetic).then(|| domain.as_str().into())
}

fn keyword(line: &str) -> Option<String> {
    let is_text = !line.contains(['\u{fffd}', '\0']);
    (is_text && line.len() <= MAX_KEYWORD_BYTES && Keywords::can_match(line))
        .then(|| line.to_owned())
}

fn range(line: &str) -> Option<IpNet> {
    let word = first_word(line);
    let range = parse_range(word).or_else(|| parse_address(word).map(sender_network))?;
    // One wrong line must not shut out a large part of the world.
    let shortest_prefix = if range.addr().is_ipv4() { 8 } else { 16 };
    (range.prefix_len() >= shortest_prefix).then_some(range)
}

#[cfg(test)]
mod tests {
    use super::*;
    use FeedKind::*;

    #[test]
    fn usual_formats_are_read() {
        for (kind, text, counts) in [
            (
                Disposable,
                "\u{feff}# x\r\nA.example\r\n*.b.example # y\r\n@müll.example\ncom",
                (3, 1),
            ),
            (Keywords, "cheap pills\n\n; x\nC# jobs\n???", (2, 1)),
            (
                Ranges,
                "; x\n192.0.2.0/24 ; SBL1\n192.0.2.7\t3\n2001:db8::1\n0.0.0.0/0\n::/0",
                (3, 2),
            ),
        ] {
            let parsed = parse(kind, text.as_bytes()).unwrap();
            assert_eq!((parsed.count, parsed.skipped), counts, "{text}");
        }
        let utf16: Vec<_> = "\u{feff}a.example".encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(Disposable, &utf16).unwrap().count, 1);
    }

    #[test]
    fn what_is_no_list_is_refused() {
        for kind in [Disposable, Keywords, Ranges] {
            for (bytes, cause) in [
                (&b" \n# only a comment\n"[..], "empty"),
                (b"\n<!DOCTYPE html>\n<p>Sign in", "HTML"),
                (b"Warning: no database\n<html>\n</html>", "HTML"),
                (b"{\"error\": \"quota\"}", "JSON"),
                (b"\x1f\x8b\x08\0abc", "no entries"),
            ] {
                assert!(parse(kind, bytes).err().unwrap().contains(cause), "{kind:?} {cause}");
            }
        }
        assert!(parse(Disposable, b"192.0.2.7").is_err());
        assert!(parse(Ranges, b"a.example").is_err());
    }
}
