//! `kind = "smtp"`

use std::net::IpAddr;
use std::path::PathBuf;

use formgate_core::internal::{Language, Quota};
use lettre::message::Mailbox;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use url::Url;

use super::{Microsoft365, Template};
use crate::clock::{HOUR, MINUTE, Millis};
use crate::config::reader::Section;
use crate::secret::Secret;

#[derive(Clone, Debug)]
pub(crate) struct Smtp {
    pub(crate) host: String,
    pub(crate) port: u16,
    pub(crate) security: SmtpSecurity,
    /// A certificate authority to trust beside the system's.
    pub(crate) ca_file: Option<PathBuf>,
    pub(crate) login: Option<SmtpLogin>,
    pub(crate) from: Mailbox,
    pub(crate) to: Vec<Mailbox>,
    /// Of the mail's own words; without one, the form's.
    pub(crate) language: Option<Language>,
    pub(crate) subject: Option<Template>,
    pub(crate) body: Option<Template>,
    /// The time of day, in UTC.
    pub(crate) digest_at: Millis,
}

#[derive(Clone, Debug)]
pub(crate) enum SmtpLogin {
    Password { username: String, password: Secret },
    Microsoft365 { mailbox: String, app: Microsoft365 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SmtpSecurity {
    Starttls,
    Tls,
    None,
}

impl Smtp {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let url = section.required("url").and_then(|url| url.parse(parse_url));
        let from = section.required("from").and_then(|from| from.parse(parse_mailbox));
        let to = section.list("to", parse_mailbox);
        if section.elements("to").is_empty() {
            section.problem("to", "needs at least one address");
        }
        let (username, password) = (section.get("username"), section.get("password"));
        let app = section.item("microsoft365").map(|app| Microsoft365::read(&app.section()));
        let (security, ca_file, language) =
            (section.get("tls"), section.file("ca_file"), section.get("language"));
        let template = |key| section.parse(key, |text| Template::parse(text, &Template::OF_RECORD));
        let (subject, body) = (template("subject"), template("body"));
        let digest_at = section.parse("digest_at", parse_time_of_day).unwrap_or(6 * HOUR);

        let url = url?;
        let host = url.host_str()?.trim_matches(['[', ']']).to_owned();
        let security = security.unwrap_or_else(|| default_security(&url, &host));
        let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let username =
            username.or_else(|| Some(decoded(url.username())).filter(|name| !name.is_empty()));
        let password = password.or_else(|| url.password().map(decoded).map(Secret::new));
        if app.is_some() && password.is_some() {
            section.problem("password", "microsoft365 takes its place; drop one of the two");
        } else if app.is_none() && username.is_some() != password.is_some() {
            section.problem("password", "a login needs both username and password");
        }
        let port = url.port().unwrap_or(match security {
            SmtpSecurity::Starttls => 587,
            SmtpSecurity::Tls => 465,
            SmtpSecurity::None => 25,
        });
        let from = from?;
        let login = match app {
            Some(app) => {
                let mailbox = username.unwrap_or_else(|| from.email.to_string());
                Some(SmtpLogin::Microsoft365 { mailbox, app: app? })
            }
            None => (username.zip(password))
                .map(|(username, password)| SmtpLogin::Password { username, password }),
        };
        Some(Self {
            host,
            port,
            security,
            ca_file,
            login,
            from,
            to,
            language,
            subject,
            body,
            digest_at,
        })
    }

    pub(super) fn usual_pace(&self) -> Vec<Quota> {
        match self.login {
            Some(SmtpLogin::Microsoft365 { .. }) => Microsoft365::sending_limits(self.to.len()),
            _ => Vec::new(),
        }
    }
}

/// Mail leaves the machine unencrypted only on the operator's word.
fn default_security(url: &Url, host: &str) -> SmtpSecurity {
    let is_local = host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback());
    match url.scheme() {
        "smtps" => SmtpSecurity::Tls,
        _ if is_local && url.query().is_none() => SmtpSecurity::None,
        _ => SmtpSecurity::Starttls,
    }
}

fn parse_url(text: &str) -> Result<Url, String> {
    let is_smtp = |url: &Url| matches!(url.scheme(), "smtp" | "smtps") && url.has_host();
    let url = Url::parse(text).ok().filter(is_smtp);
    let url =
        url.ok_or("not a URL like smtp://mail.example.org:587 or smtps://mail.example.org")?;
    if url.query().is_some_and(|query| query != "tls=required") {
        return Err(
            "takes no options; set tls = \"starttls\", \"tls\" or \"none\" beside it".into()
        );
    }
    Ok(url)
}

pub(super) fn parse_mailbox(text: &str) -> Result<Mailbox, String> {
    text.parse().map_err(|_| format!("`{text}` is not an address like office@example.org"))
}

fn parse_time_of_day(text: &str) -> Result<Millis, String> {
    let time = jiff::civil::Time::strptime("%H:%M", text)
        .map_err(|_| format!("`{text}` is not a time of day; write it like \"06:00\", in UTC"))?;
    Ok(time.hour() as Millis * HOUR + time.minute() as Millis * MINUTE)
}
