//! For `formgate doctor`: one harmless question to each configured service.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr};

use formgate_core::Submission;
use formgate_core::internal::Signal;

use super::reply::Reply;
use super::{Lookups, Note, Question, Unavailable, feeds};
use crate::config::Config;

/// A domain that takes mail, an address that every database knows, and a response that no
/// captcha accepts, which still shows whether the secret is right.
const EMAIL: &str = "someone@gmail.com";
const ADDRESS: IpAddr = IpAddr::V4(Ipv4Addr::new(8, 8, 8, 8));
const CAPTCHA_RESPONSE: &str = "formgate-doctor";

/// By service: what was checked, or what to mend.
pub(crate) type Examined = BTreeMap<String, Result<String, String>>;

impl Lookups {
    pub(crate) async fn examine(&self, config: &Config) -> Examined {
        let settings = &config.lookups;
        let mut examined = Examined::new();
        let mut notes = Vec::new();
        for form in config.forms.values() {
            let findings = form.rules.inspect(&Submission::default().with_field("email", EMAIL));
            let question =
                Question { form, ip: None, findings: &findings, captcha: Some(CAPTCHA_RESPONSE) };
            notes.extend(self.run(settings, &question).await);
        }
        notes.extend(self.locate(settings, ADDRESS).await.1);
        for (service, health) in self.health() {
            examined.insert(
                service,
                health.cause().map_or(Ok("answers".into()), |cause| Err(cause.into())),
            );
        }
        for Note { signal, detail, .. } in notes {
            let (service, cause) = match signal {
                Signal::LookupUnavailable => detail.split_once(": ").unwrap_or_default(),
                Signal::EmailNoMail => {
                    ("dns", "the resolver does not know gmail.com; set `servers`")
                }
                _ => continue,
            };
            examined.entry(service.into()).and_modify(|known| *known = Err(cause.into()));
        }

        if !settings.mmdb_files.is_empty() {
            let read = self.read_databases(&settings.mmdb_files);
            examined.insert(
                "mmdb".into(),
                read.map(|()| "readable".into()).map_err(|error| format!("{error:#}")),
            );
        }
        for feed in &settings.feeds {
            examined.insert(
                format!("{} ({})", feed.kind.name(), feed.label),
                feeds::examine(feed).await,
            );
        }
        if let Some(llm) = &settings.llm {
            // Listing the models costs nothing, unlike a question.
            let list = |client: &reqwest::Client| {
                let request = client.get(format!("{}/models", llm.base_url));
                llm.api_key.iter().fold(request, |request, key| request.bearer_auth(key.expose()))
            };
            let listed =
                self.round(settings, llm.timeout).ask("llm", Reply::to(list, 1 << 20)).await;
            examined.insert(
                "llm".into(),
                match listed.map(|reply| reply.status()) {
                    Ok(200) => Ok("answers, and takes the key".into()),
                    Ok(status) => Err(format!("answered {status}; check `base_url` and `api_key`")),
                    Err(Unavailable(cause)) => Err(cause),
                },
            );
        }
        examined
    }
}
