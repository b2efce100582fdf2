//! Links as a mail program would make them clickable: `http://`, `https://` and `www.`.

/// Each link in `text`, from its start to the next space, quote or bracket.
pub(crate) fn find(text: &str) -> impl Iterator<Item = &str> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let bytes = text.as_bytes();
        loop {
            let mark = from + memchr::memchr2(b':', b'.', &bytes[from..])?;
            from = mark + 1;
            let Some(start) = start_of_link(bytes, mark) else { continue };
            let rest = &text[start..];
            let link = &rest[..rest.find(ends_link).unwrap_or(rest.len())];
            from = start + link.len();
            if text[mark..from].contains(char::is_alphanumeric) {
                return Some(link);
            }
        }
    })
}

fn ends_link(c: char) -> bool {
    c.is_whitespace() || matches!(c, '"' | '<' | '>' | '[' | ']')
}

/// Where the link begins whose first colon or dot is at `mark`.
fn start_of_link(bytes: &[u8], mark: usize) -> Option<usize> {
    let after = |prefix: &[u8]| {
        let start = mark.checked_sub(prefix.len())?;
        bytes[start..mark].eq_ignore_ascii_case(prefix).then_some(start)
    };
    if bytes[mark..].starts_with(b"://") {
        return after(b"https").or_else(|| after(b"http"));
    }
    // Neither "awww.so" nor a mail address at a www host.
    let opens_word = |start: &usize| {
        !bytes[..*start].last().is_some_and(|b| b.is_ascii_alphanumeric() || *b == b'@')
    };
    after(b"www").filter(|start| bytes[mark] == b'.' && opens_word(start))
}

/// The first opening tag of an HTML or forum link. Markdown is left out, since people write it.
pub(crate) fn markup(text: &str) -> Option<&'static str> {
    memchr::memchr2_iter(b'<', b'[', text.as_bytes()).find_map(|at| {
        let rest = &text.as_bytes()[at..];
        let opens = |tag: &&str| {
            rest.get(..tag.len()).is_some_and(|start| start.eq_ignore_ascii_case(tag.as_bytes()))
        };
        let has_href = || {
            let tag = rest[1..].split(|b| matches!(b, b'<' | b'>')).next().unwrap_or_default();
            tag.windows(4).any(|word| word.eq_ignore_ascii_case(b"href"))
        };
        let anchor = (opens(&"<a ") && has_href()).then_some("<a href>");
        anchor.or_else(|| ["[url=", "[url]", "[link=", "[link]"].into_iter().find(opens))
    })
}
