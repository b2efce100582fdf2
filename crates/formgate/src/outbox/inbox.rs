//! `kind = "smtp"`: mails submissions, alerts and the digest to the operator.

use futures_util::future::BoxFuture;
use lettre::message::Mailbox;

use super::digest::{Digest, Period};
use super::letter::{Letter, one_line};
use super::smtp::{Mailer, header};
use super::{Carrier, Depot, Parcel, Setback};
use crate::config::Config;
use crate::config::targets::Smtp;
use crate::store::{Delivery, Record};

pub(super) struct Inbox {
    mailer: Mailer,
    settings: Smtp,
    digest: Digest,
}

impl Inbox {
    pub(super) fn new(
        name: &str,
        settings: &Smtp,
        config: &Config,
        depot: &Depot,
    ) -> anyhow::Result<Self> {
        let mailer = Mailer::new(settings, config)?;
        let digest = Digest::new(name, settings.digest_at, config, &depot.store);
        Ok(Self { mailer, settings: settings.clone(), digest })
    }

    async fn send_record(&self, delivery: &Delivery, record: &Record) -> Result<(), Setback> {
        let letter =
            Letter::about(record, self.mailer.language(&record.form), Some(&self.settings));
        let mut head = (self.mailer.head(&delivery.id, record.time, &self.settings.to))
            .raw_header(header("X-Formgate-Decision", record.decision.as_str()));
        if let Some(visitor) = visitor_mailbox(record) {
            head = head.reply_to(visitor);
        }
        self.mailer.post(head, letter).await
    }

    async fn send_notice(&self, delivery: &Delivery, letter: Letter) -> Result<(), Setback> {
        let head = self.mailer.head(&delivery.id, delivery.created, &self.settings.to);
        self.mailer.post(head, letter).await
    }
}

impl Carrier for Inbox {
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(async {
            let parcel = &parcels[0];
            if let Some(text) = parcel.alert() {
                let subject = "formgate needs your attention".into();
                self.send_notice(&parcel.delivery, Letter { subject, body: text.into() }).await
            } else if let Some(period) = parcel.delivery.note.as_ref().and_then(Period::of) {
                let letter = self.digest.letter(period, |form| self.mailer.language(form)).await?;
                self.send_notice(&parcel.delivery, letter).await
            } else {
                self.send_record(&parcel.delivery, parcel.record()?).await
            }
        })
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(self.mailer.examine())
    }

    fn tend(&self) -> BoxFuture<'_, anyhow::Result<()>> {
        Box::pin(self.digest.enqueue_if_due())
    }
}

/// Many servers refuse a whole mail over a non-ASCII address, so such a one stays in the body.
fn visitor_mailbox(record: &Record) -> Option<Mailbox> {
    let address = record.context.reply_to.as_deref().filter(|address| address.is_ascii())?;
    Some(Mailbox::new(record.context.sender_name.as_deref().map(one_line), address.parse().ok()?))
}
