//! Reports spam to the network that it came from.

pub(crate) mod drafts;
mod grounds;
mod report;

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::future::BoxFuture;

use self::grounds::Grounds;
use self::report::{Report, Reporter};
use super::smtp::Mailer;
use super::{Carrier, Depot, Parcel, Setback};
use crate::clock::{self, DAY, HOUR};
use crate::config::targets::{Abuse, AbuseMode};
use crate::config::{Config, Form, LookupSettings};
use crate::lookups::NoAnswer;
use crate::store::{Record, Research};

/// Reserved for documentation, so that a test accuses nobody.
const SAMPLE_ADDRESS: [u8; 4] = [203, 0, 113, 7];
/// One that is sure to be registered.
const KNOWN_ADDRESS: [u8; 4] = [8, 8, 8, 8];

pub(super) struct AbuseDesk {
    settings: Abuse,
    lookups: Arc<LookupSettings>,
    grounds: Grounds,
    reporter: Reporter,
    mailer: Mailer,
    depot: Depot,
    next_sweep: AtomicU64,
}

impl AbuseDesk {
    pub(super) fn new(settings: &Abuse, config: &Config, depot: &Depot) -> anyhow::Result<Self> {
        let mail = config.mail_target(&settings.via)?;
        Ok(Self {
            settings: settings.clone(),
            lookups: Arc::clone(&config.lookups),
            grounds: Grounds::new(config),
            reporter: Reporter::new(settings, mail),
            mailer: Mailer::new(mail, config)?,
            depot: depot.clone(),
            next_sweep: 0.into(),
        })
    }

    async fn report(&self, parcel: &Parcel) -> Result<(), Setback> {
        let (store, id) = (&self.depot.store, &parcel.delivery.id);
        let record = parcel.record()?;
        if record.is_sample() {
            let sample = Research { requests: 1, ..Research::default() };
            let report = self.reporter.write(record, SAMPLE_ADDRESS.into(), None, &sample);
            return self.mail(report, None).await;
        }
        let finding = self.grounds.weigh(store, record).await.map_err(Setback::unstored)?;
        let (ip, form) = finding.map_err(|objection| parked("skipped", objection))?;

        let cap = self.settings.per_day;
        let opened = store.open_abuse_report(id, ip, cap, clock::now()).await;
        let opened = opened.map_err(Setback::unstored)?.ok_or_else(|| {
            parked("skipped", "the address has had its report today, or per_day is used up")
        })?;
        let research = match opened.research {
            Some(research) => research,
            None => self.research(id, record, ip, form).await?,
        };
        let Some(contact) = &research.registration.abuse_contact else {
            return self.keep_as_draft(id, record, "the registry names no abuse contact").await;
        };
        if self.settings.mode == AbuseMode::Review && !opened.is_approved {
            return self.keep_as_draft(id, record, "it waits for approval").await;
        }
        // Drafts of several days can be approved at once, so the caps hold for sending too.
        if !store.claim_abuse_sending(id, cap, clock::now()).await.map_err(Setback::unstored)? {
            return Err(Setback::Later(clock::now() + HOUR));
        }
        let report = self.reporter.write(record, ip, Some(form), &research);
        self.mail(report, Some(contact)).await
    }

    async fn keep_as_draft(&self, id: &str, record: &Record, cause: &str) -> Result<(), Setback> {
        let text = format!(
            "The abuse report on {0} is a draft: {cause}; see `formgate abuse show {0}`",
            record.id
        );
        let alerted = self.depot.alert(&format!("{id}-draft"), Some(&record.id), &text).await;
        alerted.map_err(Setback::unstored)?;
        Err(parked("draft", cause))
    }

    async fn research(
        &self,
        id: &str,
        record: &Record,
        ip: IpAddr,
        form: &Form,
    ) -> Result<Research, Setback> {
        let (store, lookups) = (&self.depot.store, &self.depot.lookups);
        let registration = (lookups.registration(&self.lookups.rdap, ip).await)
            .map_err(|NoAnswer { cause, wait }| Setback::Passing { cause, wait })?;
        // Plain spam is judged without outside services, so its record may lack the place.
        let mut place = record.context.place.clone();
        if form.looks_up("ipinfo") {
            place.fill_from(lookups.locate(&self.lookups, ip).await.0);
        }
        let since = record.time.saturating_sub(DAY);
        let requests = store.requests_from(ip, since).await.map_err(Setback::unstored)?;
        let research = Research { registration, place, requests };
        store.note_research(id, &research).await.map_err(Setback::unstored)?;
        Ok(research)
    }

    async fn mail(&self, report: Report, contact: Option<&str>) -> Result<(), Setback> {
        let mail = self.reporter.mail(report, contact);
        self.mailer.transmit(mail.map_err(|error| Setback::Final(error.to_string()))?).await
    }
}

impl Carrier for AbuseDesk {
    fn send<'a>(&'a self, parcels: &'a [Parcel]) -> BoxFuture<'a, Result<(), Setback>> {
        Box::pin(self.report(&parcels[0]))
    }

    fn examine(&self) -> BoxFuture<'_, Result<String, String>> {
        Box::pin(async {
            let asked = self.depot.lookups.registration(&self.lookups.rdap, KNOWN_ADDRESS.into());
            asked.await.map_err(|failure| failure.cause)?;
            Ok(format!("RDAP answers; {}", self.mailer.examine().await?))
        })
    }

    fn tend(&self) -> BoxFuture<'_, anyhow::Result<()>> {
        Box::pin(async {
            let now = clock::now();
            if now >= self.next_sweep.load(Ordering::Relaxed) {
                self.depot.store.sweep_abuse_reports(now).await?;
                self.next_sweep.store(now + HOUR, Ordering::Relaxed);
            }
            Ok(())
        })
    }
}

fn parked(state: &'static str, cause: &str) -> Setback {
    Setback::Parked { state, cause: cause.into() }
}
