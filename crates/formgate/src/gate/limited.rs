//! Who is limited now. The counters hold only hashes, so they are asked about those who were
//! seen lately.

use std::collections::{BTreeMap, BTreeSet};

use formgate_core::Decision;
use hashlink::LruCache;
use parking_lot::Mutex;

use super::Gate;
use crate::address::sender_network;
use crate::clock::Millis;
use crate::config::Form;
use crate::counters::Mode;
use crate::limits::{Identity, Limit};
use crate::lists::Subject;
use crate::store::{DASHBOARD_LOG, SenderKeys};

/// How many senders each source names.
const CANDIDATES: usize = 500;
const CLAIMS_AT_ONCE: usize = 200;

pub(crate) struct Limited<'a> {
    /// The form, limiter or counter. The ceiling has none.
    pub(crate) owner: Option<&'a str>,
    /// A limit on a whole form has none.
    pub(crate) sender: Option<Subject>,
    pub(crate) limit: &'a Limit,
    pub(crate) until: Millis,
}

/// Forms and keys of the latest refusals that were not by address: records do not keep all such.
pub(super) struct RefusedKeys(Mutex<LruCache<(String, Subject), ()>>);

impl Default for RefusedKeys {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(CANDIDATES)))
    }
}

impl RefusedKeys {
    pub(super) fn note(&self, form: &Form, key: Option<&Subject>) {
        if let Some(key) = key.filter(|key| !matches!(key, Subject::Network(_))) {
            self.0.lock().insert((form.name.clone(), key.clone()), ());
        }
    }
}

impl Gate {
    /// The longest wait first.
    pub(crate) async fn limited_now(&self) -> anyhow::Result<Vec<Limited<'_>>> {
        let counters = &self.services.counters;
        let mut asked = BTreeMap::new();
        for (name, sender) in self.seen_lately().await? {
            let who = Identity::of_subjects(&sender);
            let own = self.limits_named(&name).map(|(owner, limit)| (Some(owner), limit));
            for (owner, limit) in own.chain([(None, &self.config.server.ceiling)]) {
                if let Ok(claim) = counters.claim_under(limit, &who, Mode::Look) {
                    let sender = limit.subject(&who);
                    let key = (&limit.scope, sender.as_ref().map(Subject::to_string));
                    asked.insert(key, (claim, Limited { owner, sender, limit, until: 0 }));
                }
            }
        }
        let (claims, candidates): (Vec<_>, Vec<_>) = asked.into_values().unzip();
        let mut ends = Vec::new();
        for claims in claims.chunks(CLAIMS_AT_ONCE) {
            let counted = counters.count(claims).await;
            let usages = counted.usages.iter();
            ends.extend(
                usages.map(|usage| (usage.remaining == 0).then_some(counted.at + usage.reset_in)),
            );
        }
        let with_end = |(one, until): (_, Option<_>)| Some(Limited { until: until?, ..one });
        let mut limited: Vec<_> = candidates.into_iter().zip(ends).filter_map(with_end).collect();
        limited.sort_by_key(|limited| std::cmp::Reverse(limited.until));
        Ok(limited)
    }

    /// Empties the limits that count all senders together, and says whether there are any.
    pub(crate) async fn reset_form_limits(&self, name: &str) -> bool {
        let (counters, nobody) = (&self.services.counters, Identity::default());
        let claim = |(_, limit)| counters.claim_under(limit, &nobody, Mode::Look).ok();
        let claims: Vec<_> = self.limits_named(name).filter_map(claim).collect();
        counters.clear(&claims).await;
        !claims.is_empty()
    }

    /// A form, a limiter and a counter may share a name.
    fn limits_named(&self, name: &str) -> impl Iterator<Item = (&str, &Limit)> + use<'_> {
        let config = &self.config;
        let forms = config.forms.get(name).into_iter().chain(config.limiters.get(name));
        let counter =
            config.visitor_counters.get(name).map(|counter| (&*counter.name, &*counter.limits));
        let logins = std::slice::from_ref(&config.dashboard.failed_logins);
        let dashboard = (name == DASHBOARD_LOG).then_some((DASHBOARD_LOG, logins));
        let owners = forms.map(|form| (&*form.name, &*form.limits)).chain(counter).chain(dashboard);
        owners.flat_map(|(owner, limits)| limits.iter().map(move |limit| (owner, limit)))
    }

    /// Each where they were seen, with the parts of their keys.
    async fn seen_lately(&self) -> anyhow::Result<Vec<(String, Vec<Subject>)>> {
        let (services, store) = (&self.services, &self.services.store);
        let mut recorded = BTreeSet::from_iter(store.newest_senders(None, CANDIDATES).await?);
        recorded.extend(store.newest_senders(Some(Decision::Limited), CANDIDATES).await?);
        let parts = |SenderKeys { form, ip, email, phone, fingerprint }| {
            let parts = [
                ip.map(|ip| Subject::Network(sender_network(ip))),
                email.map(Subject::Email),
                phone.map(Subject::Phone),
                fingerprint.map(Subject::Fingerprint),
            ];
            (form, parts.into_iter().flatten().collect())
        };
        let mut seen: Vec<_> = recorded.into_iter().map(parts).collect();

        let mut refused = services.tallies.limited_senders(CANDIDATES);
        refused.extend(services.refused_keys.0.lock().iter().map(|(key, ())| key.clone()));
        seen.extend(refused.into_iter().map(|(form, key)| (form, key.parts())));

        for name in self.config.visitor_counters.keys().map(String::as_str).chain([DASHBOARD_LOG]) {
            seen.extend(store.security_log(name).await?.into_iter().filter_map(|entry| {
                let network = Subject::parse(&entry.ip?).ok();
                let parts = network.into_iter().chain(entry.fingerprint.map(Subject::Fingerprint));
                Some((name.to_owned(), parts.collect()))
            }));
        }
        Ok(seen)
    }
}
