//! Which request paths a pattern covers.
//!
//! Apps differ in what they take for the same path, and a spelling that they accept and we miss
//! would get round the guard. So a path matches if any usual reading of it does.

use percent_encoding::percent_decode_str;

/// Each layer in front of an app may decode once more.
const DECODINGS: usize = 3;

/// A path in which `*` is any one segment, or at the end any number of them.
#[derive(Debug)]
pub(crate) struct PathPattern {
    pub(crate) text: String,
    segments: Vec<String>,
    is_open_ended: bool,
}

/// A request's path in lower case, once for each time that it can be decoded.
pub(crate) struct Spellings(Vec<String>);

impl Spellings {
    pub(crate) fn of(path: &str) -> Self {
        let decoded = |path: &String| Some(decode(path)).filter(|decoded| decoded != path);
        Self(std::iter::successors(Some(decode(path)), decoded).take(DECODINGS).collect())
    }
}

fn decode(path: &str) -> String {
    percent_decode_str(path).decode_utf8_lossy().to_lowercase()
}

/// Without Java's `;parameters`, and without what C strings and Windows cut off.
fn segments(path: &str) -> impl Iterator<Item = &str> {
    let path = path.split(['\0', '?', '#']).next().unwrap_or(path);
    let bare =
        path.split(['/', '\\']).map(|segment| segment.split(';').next().unwrap_or(segment).trim());
    bare.filter(|segment| !matches!(*segment, "" | "."))
}

impl PathPattern {
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let mut segments: Vec<_> = segments(&decode(text)).map(str::to_owned).collect();
        let is_odd =
            |segment: &String| segment == ".." || (segment.contains('*') && segment != "*");
        if !text.starts_with('/') || text.contains(['?', '#']) || segments.iter().any(is_odd) {
            return Err(format!("`{text}` is not a path like /contact, /tours/*/book or /api/*"));
        }
        let is_open_ended = segments.pop_if(|last| last == "*").is_some();
        Ok(Self { text: text.to_owned(), segments, is_open_ended })
    }

    pub(crate) fn covers(&self, spellings: &Spellings) -> bool {
        spellings.0.iter().any(|path| {
            let mut resolved = Vec::new();
            // An app may or may not resolve `..`, so the path before each one counts too.
            for segment in segments(path) {
                if segment != ".." {
                    resolved.push(segment);
                } else if self.matches(&resolved) {
                    return true;
                } else {
                    resolved.pop();
                }
            }
            self.matches(&resolved) || self.matches(&segments(path).collect::<Vec<_>>())
        })
    }

    fn matches(&self, path: &[&str]) -> bool {
        let Some((start, rest)) = path.split_at_checked(self.segments.len()) else { return false };
        // Rails takes `/login.json` for `/login`, and PHP `/login.php/more` for `/login.php`.
        let is_same = |(wanted, found): (&String, &&str)| {
            wanted == "*"
                || found
                    .strip_prefix(wanted)
                    .is_some_and(|end| end.is_empty() || end.starts_with('.'))
        };
        let is_script = self.segments.last().is_some_and(|last| last.contains('.'));
        self.segments.iter().zip(start).all(is_same)
            && (rest.is_empty() || self.is_open_ended || is_script)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn covers(pattern: &str, path: &str) -> bool {
        PathPattern::parse(pattern).unwrap().covers(&Spellings::of(path))
    }

    #[test]
    fn every_spelling_of_a_path_is_covered() {
        for path in [
            "/api/login",
            "/api/login/",
            "//api///login",
            "/API/Login",
            "/api/./login",
            "/x/../api/login",
            "/../api/login",
            "/%61pi/logi%6E",
            "/api%2Flogin",
            "/api%252flogin",
            "/api\\login",
            "/api;v=1/login;x",
            "/x/%2e%2e/api/login",
            "/x/..;/api/login",
            "/api/login.json",
            "/api/login%20",
            "/api/login%00x",
        ] {
            assert!(covers("/api/login", path) && covers("/api/*", path), "{path}");
        }
        assert!(covers("/api/*", "/api/../other") && covers("/api/*", "/api"));
        assert!(
            covers("/tours/*/book", "/tours/7/book") && covers("/tours/*/book", "/tours/../book")
        );
        assert!(covers("/wp-login.php", "/wp-login.php/more"));
    }

    #[test]
    fn other_paths_are_not() {
        for path in ["/", "/api", "/api/logins", "/api/login/help", "/other/api/login"] {
            assert!(!covers("/api/login", path), "{path}");
        }
        assert!(!covers("/api/*", "/apis/x") && !covers("/tours/*/book", "/tours/book"));
        assert!(
            ["api", "/api*", "/a/../b", "/a?b"]
                .iter()
                .all(|wrong| PathPattern::parse(wrong).is_err())
        );
    }
}
