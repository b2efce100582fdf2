//! `kind = "sheets"`

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use ring::signature::RsaKeyPair;
use url::Url;

use crate::config::reader::Section;
use crate::config::suggestion;
use crate::config::values::{parse_base_url, parse_http_url};

#[derive(Clone, Debug)]
pub(crate) struct Sheets {
    pub(crate) account: ServiceAccount,
    pub(crate) spreadsheet: String,
    /// Without one, the first.
    pub(crate) tab: Option<String>,
    pub(crate) columns: Vec<Column>,
    pub(crate) base_url: String,
}

#[derive(Clone, Debug)]
pub(crate) struct ServiceAccount {
    pub(crate) email: String,
    /// Its `Debug` shows only the public half.
    pub(crate) key: Arc<RsaKeyPair>,
    pub(crate) token_url: Url,
}

#[derive(Clone, Debug)]
pub(crate) enum Column {
    Time,
    Address,
    Country,
    Fingerprint,
    Name,
    Phone,
    Status,
    Confidence,
    Reason,
    Id,
    Form,
    Email,
    Score,
    Field(String),
}

const USUAL_COLUMNS: [(&str, Column); 10] = [
    ("time", Column::Time),
    ("address", Column::Address),
    ("country", Column::Country),
    ("fingerprint", Column::Fingerprint),
    ("name", Column::Name),
    ("phone", Column::Phone),
    ("status", Column::Status),
    ("confidence", Column::Confidence),
    ("reason", Column::Reason),
    ("id", Column::Id),
];
const FURTHER_COLUMNS: [(&str, Column); 3] =
    [("form", Column::Form), ("email", Column::Email), ("score", Column::Score)];

impl Sheets {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let account = section.required("key_file").and_then(|file| {
            file.parse(|path| {
                if path.contains("PRIVATE KEY") {
                    return Err("takes the path of the key file, not its content".into());
                }
                let path = section.base_dir().join(path);
                let json = std::fs::read(&path)
                    .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
                ServiceAccount::parse(&json)
            })
        });
        let spreadsheet = section.required("spreadsheet").and_then(|id| id.parse(parse_id));
        let tab = section.get("tab");
        let mut columns = section.list("columns", parse_column);
        if columns.is_empty() {
            columns = USUAL_COLUMNS.map(|(_, column)| column).into();
        }
        let base_url = (section.parse("base_url", parse_base_url))
            .unwrap_or_else(|| "https://sheets.googleapis.com".into());
        Some(Self { account: account?, spreadsheet: spreadsheet?, tab, columns, base_url })
    }
}

impl ServiceAccount {
    /// No error quotes the file.
    fn parse(json: &[u8]) -> Result<Self, String> {
        let file: serde_json::Value = serde_json::from_slice(json).unwrap_or_default();
        let text = |key: &str| {
            let missing = || format!("not the JSON key of a service account: it has no `{key}`");
            file[key].as_str().ok_or_else(missing)
        };
        let lines = text("private_key")?.lines().filter(|line| !line.starts_with("-----"));
        let der = BASE64_STANDARD.decode(lines.collect::<String>()).unwrap_or_default();
        let key = RsaKeyPair::from_pkcs8(&der)
            .map_err(|_| "its `private_key` is not an RSA key of 2048 to 4096 bits in PKCS #8")?;
        let (email, token_url) = (text("client_email")?.into(), text("token_uri")?);
        Ok(Self { email, key: Arc::new(key), token_url: parse_http_url(token_url)? })
    }
}

/// Takes the id, or the address that the browser shows.
fn parse_id(text: &str) -> Result<String, String> {
    let from_url = text.split_once("/d/").and_then(|(_, rest)| rest.split(['/', '?', '#']).next());
    let id = from_url.unwrap_or(text);
    if id.is_empty() || !id.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_') {
        return Err("expected the spreadsheet's URL, or the id after /d/ in it".into());
    }
    Ok(id.into())
}

fn parse_column(text: &str) -> Result<Column, String> {
    if let Some(field) = text.strip_prefix("field:").filter(|field| !field.is_empty()) {
        return Ok(Column::Field(field.into()));
    }
    let known = || USUAL_COLUMNS.into_iter().chain(FURTHER_COLUMNS);
    known().find(|(name, _)| *name == text).map(|(_, column)| column).ok_or_else(|| {
        let advice = suggestion(text, known().map(|(name, _)| name));
        format!("`{text}` is no column (a form's field is written field:{text}); {advice}")
    })
}
