//! Hands mail to an SMTP server, for every target that sends some.

use std::collections::HashMap;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::Context as _;
use base64::prelude::{BASE64_STANDARD, Engine as _};
use formgate_core::internal::Language;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, Message, MessageBuilder};
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::{AsyncSmtpTransportBuilder, Error};
use lettre::{AsyncSmtpTransport, AsyncTransport as _, Tokio1Executor};

use super::Setback;
use super::access_token::AccessToken;
use super::letter::Letter;
use crate::clock::Millis;
use crate::config::Config;
use crate::config::targets::{Microsoft365, Smtp, SmtpLogin, SmtpSecurity};
use crate::web_client::use_ring;

const MICROSOFT_SCOPE: &str = "https://outlook.office365.com/.default";
const LOGIN_REFUSED: u16 = 535;
/// So much of a token is in no reply by chance.
const TELLING_BYTES: usize = 12;

type Transport = AsyncSmtpTransport<Tokio1Executor>;

pub(super) struct Mailer {
    server: AsyncSmtpTransportBuilder,
    /// For XOAUTH2: the mailbox, and its token.
    bearer: Option<(String, AccessToken)>,
    settings: Smtp,
    form_languages: HashMap<String, Language>,
}

impl Mailer {
    pub(super) fn new(settings: &Smtp, config: &Config) -> anyhow::Result<Self> {
        let tls = match settings.security {
            SmtpSecurity::None => Tls::None,
            SmtpSecurity::Starttls => Tls::Required(tls_parameters(settings)?),
            SmtpSecurity::Tls => Tls::Wrapper(tls_parameters(settings)?),
        };
        let server = Transport::builder_dangerous(&settings.host).port(settings.port).tls(tls);
        let (server, bearer) = match &settings.login {
            None => (server, None),
            Some(SmtpLogin::Password { username, password }) => {
                let credentials = Credentials::new(username.clone(), password.expose().into());
                (server.credentials(credentials), None)
            }
            Some(SmtpLogin::Microsoft365 { mailbox, app }) => {
                let bearer = (mailbox.clone(), access_token(app.clone()));
                (server.authentication(vec![Mechanism::Xoauth2]), Some(bearer))
            }
        };
        let forms = config.forms.values();
        Ok(Self {
            server,
            bearer,
            settings: settings.clone(),
            form_languages: forms
                .filter_map(|form| Some((form.name.clone(), form.rules.language?)))
                .collect(),
        })
    }

    /// Of formgate's own words in a mail about this form.
    pub(super) fn language(&self, form: &str) -> Language {
        let of_form = self.form_languages.get(form).copied();
        self.settings.language.or(of_form).unwrap_or(Language::En)
    }

    /// The head of a plain-text mail. It is the same on every attempt, so a repeat can be told.
    pub(super) fn head(&self, delivery_id: &str, time: Millis, to: &[Mailbox]) -> MessageBuilder {
        let from = &self.settings.from;
        let head = Message::builder()
            .from(from.clone())
            .date(UNIX_EPOCH + Duration::from_millis(time))
            .message_id(Some(format!("<{delivery_id}@{}>", from.email.domain())))
            .raw_header(header("Auto-Submitted", "auto-generated"))
            .raw_header(header("MIME-Version", "1.0"))
            .header(ContentType::TEXT_PLAIN);
        to.iter().cloned().fold(head, MessageBuilder::to)
    }

    pub(super) async fn post(&self, head: MessageBuilder, letter: Letter) -> Result<(), Setback> {
        let mail = head.subject(letter.subject).body(letter.body);
        self.transmit(mail.map_err(|error| Setback::Final(error.to_string()))?).await
    }

    pub(super) async fn transmit(&self, mail: Message) -> Result<(), Setback> {
        self.talk(|transport| async move { transport.send(mail).await }).await.map(drop)
    }

    /// Connects and logs in, and sends nothing.
    pub(super) async fn examine(&self) -> Result<String, String> {
        match self.talk(|transport| async move { transport.test_connection().await }).await {
            Ok(true) if self.settings.login.is_some() => Ok("connected and logged in".into()),
            Ok(true) => Ok("connected".into()),
            Ok(false) => Err("the server hung up; check `url` and `tls`".into()),
            Err(setback) if self.bearer.is_some() => Err(setback.into_cause()),
            Err(setback) => {
                Err(format!("check `url`, `tls` and the login: {}", setback.into_cause()))
            }
        }
    }

    async fn talk<T, F>(&self, exchange: impl FnOnce(Transport) -> F) -> Result<T, Setback>
    where
        F: Future<Output = Result<T, Error>>,
    {
        let server = self.server.clone();
        let Some((mailbox, tokens)) = &self.bearer else {
            let answer = exchange(server.build()).await;
            return answer.map_err(|error| Setback::passing(error.to_string()));
        };
        let token = tokens.get().await?;
        let credentials = Credentials::new(mailbox.clone(), token.expose().into());
        let sent = Mechanism::Xoauth2.response(&credentials, None).unwrap_or_default();
        let error = match exchange(server.credentials(credentials).build()).await {
            Ok(answer) => return Ok(answer),
            Err(error) => error,
        };
        let secrets = [token.expose(), &BASE64_STANDARD.encode(sent)];
        let mut cause = without_quotes_of(&secrets, &error.to_string());
        if error.status().map(u16::from) == Some(LOGIN_REFUSED) {
            tokens.forget(&token).await;
            cause += &format!(
                "; the app needs SMTP.SendAsApp and access to {mailbox}, which needs SMTP AUTH on"
            );
        }
        Err(Setback::passing(cause))
    }
}

pub(super) fn header(name: &'static str, value: &str) -> HeaderValue {
    HeaderValue::new(HeaderName::new_from_ascii_str(name), value.into())
}

/// A server may quote what it refuses, whole or in part.
fn without_quotes_of(secrets: &[&str], reply: &str) -> String {
    let quotes = |word: &str| {
        let is_part = |part: &str| secrets.iter().any(|secret| secret.contains(part));
        (0..word.len()).filter_map(|start| word.get(start..start + TELLING_BYTES)).any(is_part)
    };
    let words = reply.split(' ').map(|word| if quotes(word) { "[secret]" } else { word });
    words.collect::<Vec<_>>().join(" ")
}

fn access_token(app: Microsoft365) -> AccessToken {
    AccessToken::new(app.token_url, move || {
        Ok(vec![
            ("grant_type", "client_credentials".into()),
            ("client_id", app.client_id.clone()),
            ("client_secret", app.client_secret.expose().into()),
            ("scope", MICROSOFT_SCOPE.into()),
        ])
    })
}

fn tls_parameters(settings: &Smtp) -> anyhow::Result<TlsParameters> {
    use_ring();
    let mut parameters = TlsParameters::builder(settings.host.clone());
    if let Some(path) = &settings.ca_file {
        let pem = std::fs::read(path)
            .with_context(|| format!("cannot read ca_file {}", path.display()))?;
        parameters = parameters.add_root_certificate(Certificate::from_pem(&pem)?);
    }
    Ok(parameters.build()?)
}
