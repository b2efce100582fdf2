//! Sends a submission as a mail.

use std::collections::HashMap;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::Context as _;
use formgate_core::internal::Language;
use futures_util::future::BoxFuture;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Mailbox, Message};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport as _, Tokio1Executor};

use super::letter::{Letter, one_line};
use super::{Carrier, Parcel, Setback};
use crate::config::Config;
use crate::config::targets::{Smtp, SmtpSecurity};
use crate::store::{Delivery, Record};
use crate::web_client::use_ring;

pub(super) struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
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
        let builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&settings.host);
        let mut builder = builder.port(settings.port).tls(tls);
        if let Some((username, password)) = &settings.login {
            builder =
                builder.credentials(Credentials::new(username.clone(), password.expose().into()));
        }
        let forms = config.forms.values();
        Ok(Self {
            transport: builder.build(),
            settings: settings.clone(),
            form_languages: forms
                .filter_map(|form| Some((form.name.clone(), form.rules.language?)))
                .collect(),
        })
    }

    pub(super) async fn transmit(&self, mail: Message) -> Result<(), Setback> {
        self.transport
            .send(mail)
            .await
            .map(drop)
            .map_err(|error| Setback::passing(error.to_string()))
    }

    fn compose_alert(&self, text: &str) -> Result<Message, lettre::error::Error> {
        let mail = Message::builder()
            .from(self.settings.from.clone())
            .subject("formgate needs your attention");
        let mail = self.settings.to.iter().fold(mail, |mail, recipient| mail.to(recipient.clone()));
        mail.header(ContentType::TEXT_PLAIN).body(text.to_owned())
    }

    fn compose(
        &self,
        delivery: &Delivery,
        record: &Record,
    ) -> Result<Message, lettre::error::Error> {
        let Smtp { from, to, language, .. } = &self.settings;
        let language = language.or(self.form_languages.get(&record.form).copied());
        let letter = Letter::about(record, language.unwrap_or(Language::En));
        let header = |name, value: &str| {
            HeaderValue::new(HeaderName::new_from_ascii_str(name), value.into())
        };
        let mut mail = Message::builder()
            .from(from.clone())
            .subject(letter.subject)
            .date(UNIX_EPOCH + Duration::from_millis(record.time))
            .message_id(Some(format!("<{}@{}>", delivery.id, from.email.domain())))
            .raw_header(header("Auto-Submitted", "auto-generated"))
            .raw_header(header("X-Formgate-Decision", record.decision.as_str()))
            .raw_header(header("MIME-Version", "1.0"))
            .header(ContentType::TEXT_PLAIN);
        for recipient in to {
            mail = mail.to(recipient.clone());
        }
        if let Some(visitor) = visitor_mailbox(record) {
            mail = mail.reply_to(visitor);
        }
        mail.body(letter.body)
    }
}

impl Carrier for Mailer {
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(async {
            let parcel = &parcels[0];
            let mail = match parcel.alert() {
                Some(text) => self.compose_alert(text),
                None => self.compose(&parcel.delivery, parcel.record()?),
            };
            self.transmit(mail.map_err(|error| Setback::Final(error.to_string()))?).await
        })
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(async {
            match self.transport.test_connection().await {
                Ok(true) if self.settings.login.is_some() => Ok("connected and logged in".into()),
                Ok(true) => Ok("connected".into()),
                Ok(false) => Err("the server hung up; check `url` and `tls`".into()),
                Err(error) => Err(format!("check `url`, `tls` and the login: {error}")),
            }
        })
    }
}

/// Many servers refuse a whole mail over a non-ASCII address, so such a one stays in the body.
fn visitor_mailbox(record: &Record) -> Option<Mailbox> {
    let address = record.context.reply_to.as_deref().filter(|address| address.is_ascii())?;
    Some(Mailbox::new(record.context.sender_name.as_deref().map(one_line), address.parse().ok()?))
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
