//! Kinds of value that several tables share.

use url::Url;

use crate::secret::Secret;

/// Reads a size such as `256KiB`, `10 MB` or a number of bytes.
pub(crate) fn parse_size(text: &str) -> Result<usize, String> {
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let factor: Option<usize> = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => Some(1),
        "kb" => Some(1_000),
        "kib" => Some(1 << 10),
        "mb" => Some(1_000_000),
        "mib" => Some(1 << 20),
        "gb" => Some(1_000_000_000),
        "gib" => Some(1 << 30),
        _ => None,
    };
    let size = factor.and_then(|factor| digits.parse::<usize>().ok()?.checked_mul(factor));
    size.filter(|&size| size > 0)
        .ok_or_else(|| format!("`{text}` is not a size; write it like 256KiB or 10MiB"))
}

/// Reads an `http` or `https` URL. The error leaves it out, since a URL can be a secret.
pub(crate) fn parse_http_url(text: &str) -> Result<Url, String> {
    match Url::parse(text) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        Ok(_) => Err("the URL must start with https:// or http://".into()),
        Err(error) => Err(format!("not a URL like https://example.org/path ({error})")),
    }
}

/// Reads the URL that a service's paths are appended to.
pub(crate) fn parse_base_url(text: &str) -> Result<String, String> {
    Ok(parse_http_url(text)?.as_str().trim_end_matches('/').to_owned())
}

/// Reads an outside service's key, which has to fit into a header.
pub(crate) fn parse_token(text: &str) -> Result<Secret, String> {
    match text.trim() {
        "" => Err("is empty".into()),
        text if text.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(Secret::new(text)),
        _ => Err("has spaces or other characters that no key has".into()),
    }
}

pub(crate) fn parse_secret(text: &str) -> Result<Secret, String> {
    match text.trim() {
        "" => Err("is empty; `formgate init` generates good keys and secrets".into()),
        text => Ok(Secret::new(text)),
    }
}

/// Reads a span of time that cannot be zero.
pub(crate) fn parse_positive_span(text: &str) -> Result<u64, String> {
    match crate::clock::parse_span(text)? {
        0 => Err("must be longer than zero".into()),
        span => Ok(span),
    }
}
