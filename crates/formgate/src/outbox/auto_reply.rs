//! `kind = "auto_reply"`: tells a visitor that their message has arrived.
//!
//! Anyone can type another person's address, so the mail holds none of the visitor's text.

use formgate_core::internal::Quota;
use futures_util::future::BoxFuture;
use lettre::Address;
use minijinja::context;

use super::letter::{Letter, as_subject};
use super::smtp::{Mailer, header};
use super::{Carrier, Depot, Parcel, Setback};
use crate::clock::readable;
use crate::config::Config;
use crate::config::targets::{AutoReply, Template};
use crate::counters::Mode;
use crate::store::Record;

/// The enhanced status codes (RFC 3463, RFC 7505) that put the fault in the recipient's address.
const NO_SUCH_RECIPIENT: [&str; 5] = ["5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10"];

pub(super) struct Replier {
    name: String,
    settings: AutoReply,
    mailer: Mailer,
    depot: Depot,
}

impl Replier {
    pub(super) fn new(
        name: &str,
        settings: &AutoReply,
        config: &Config,
        depot: &Depot,
    ) -> anyhow::Result<Self> {
        let mailer = Mailer::new(config.mail_target(&settings.via)?, config)?;
        Ok(Self { name: name.into(), settings: settings.clone(), mailer, depot: depot.clone() })
    }

    async fn reply(&self, parcel: &Parcel) -> Result<(), Setback> {
        let (delivery, record) = (&parcel.delivery, parcel.record()?);
        let address = record.context.reply_to.as_deref().filter(|address| address.is_ascii());
        let address: Address = (address.and_then(|address| address.parse().ok()))
            .ok_or_else(|| Setback::skipped("there is no address to reply to"))?;
        let letter = self.letter(record).map_err(Setback::Final)?;
        if !self
            .is_within_cap(&delivery.id, record.email.as_deref().unwrap_or(address.as_ref()))
            .await
        {
            return Err(Setback::skipped("the address has had its replies (per_recipient)"));
        }
        let mut head =
            (self.mailer.head(&delivery.id, delivery.created, &[address.clone().into()]))
                .raw_header(header("Auto-Submitted", "auto-replied"))
                .raw_header(header("X-Auto-Response-Suppress", "All"));
        if let Some(mailbox) = &self.settings.reply_to {
            head = head.reply_to(mailbox.clone());
        }
        self.mailer.post(head, letter).await.map_err(|setback| match setback {
            Setback::Passing { cause, wait } => refusal(&cause, wait, &address),
            other => other,
        })
    }

    /// See [`Template::OF_AUTO_REPLY`].
    fn letter(&self, record: &Record) -> Result<Letter, String> {
        let values =
            context!(form => &record.form, id => &record.id, time => readable(record.time));
        let render = |template: &Template| {
            template.render(&values).map_err(|error| format!("a template failed: {error}"))
        };
        let subject = as_subject(&render(&self.settings.subject)?);
        Ok(Letter { subject, body: render(&self.settings.body)? })
    }

    /// A delivery takes its place under the cap once, and keeps it through its retries.
    async fn is_within_cap(&self, delivery_id: &str, recipient: &str) -> bool {
        let (counters, cap) = (&self.depot.counters, self.settings.per_recipient);
        let claim = |key: &str, quota| {
            let name = [b"auto-reply", self.name.as_bytes(), key.as_bytes()];
            counters.claim(&name, quota, Mode::Take)
        };
        let claims = [claim(delivery_id, Quota::new(1, cap.per)), claim(recipient, cap)];
        let counted = counters.count(&claims).await;
        counted.granted || counted.usages[0].remaining == 0
    }
}

impl Carrier for Replier {
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(self.reply(&parcels[0]))
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(self.mailer.examine())
    }
}

/// A mistyped address is not worth days of retries and an alert, and no address belongs in a log.
fn refusal(cause: &str, wait: u64, address: &Address) -> Setback {
    if cause.split(' ').any(|word| NO_SUCH_RECIPIENT.contains(&word)) {
        return Setback::skipped("the mail server refuses the address");
    }
    let address = address.to_string().to_lowercase();
    let words = (cause.split(' '))
        .map(|word| if word.to_lowercase().contains(&address) { "[address]" } else { word });
    Setback::Passing { cause: words.collect::<Vec<_>>().join(" "), wait }
}
