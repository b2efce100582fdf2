//! `kind = "abuse"`

use std::collections::BTreeMap;

use lettre::message::Mailbox;
use serde::Deserialize;
use url::Url;

use super::smtp::parse_mailbox;
use super::{Service, Smtp, Target};
use crate::config::problems::suggestion;
use crate::config::reader::Section;
use crate::config::routes::TargetsByName;
use crate::config::values::parse_http_url;

#[derive(Clone, Debug)]
pub(crate) struct Abuse {
    /// The mail target whose server and sender it uses.
    via: String,
    pub(crate) mode: AbuseMode,
    /// Without the key, the recipients of `via`.
    pub(crate) copy_to: Option<Vec<Mailbox>>,
    /// Where the forms are reached. What a request says about that is the sender's claim.
    pub(crate) site: Option<Url>,
    pub(crate) organization: Option<String>,
    pub(crate) per_day: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum AbuseMode {
    #[default]
    Review,
    Auto,
}

impl Abuse {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let via = section.required("via").and_then(|via| via.get());
        let mode = section.get("mode").unwrap_or_default();
        let copy_to = section.item("copy_to").map(|_| section.list("copy_to", parse_mailbox));
        let site = section.parse("site", parse_http_url);
        let organization = section.get("organization");
        let per_day = section.count("per_day").unwrap_or(20);
        if section.get("alerts") == Some(true) {
            section.problem("alerts", "an abuse target cannot take alerts");
        }
        Some(Self { via: via?, mode, copy_to, site, organization, per_day })
    }

    /// The settings of the mail target that `via` names.
    pub(crate) fn mail<'a>(&self, targets: &'a BTreeMap<String, Target>) -> Option<&'a Smtp> {
        match &targets.get(&self.via)?.service {
            Service::Smtp(smtp) => Some(smtp),
            _ => None,
        }
    }
}

/// Reports each `via` that names no mail target. That shows only once all targets are read.
pub(in crate::config) fn check_via(sections: &[(String, Section<'_>)], targets: &TargetsByName) {
    // A target with a mistake in it has its own error.
    let may_be_mail = |target: &Option<Target>| {
        target.as_ref().is_none_or(|target| matches!(target.service, Service::Smtp(_)))
    };
    for (name, section) in sections {
        if let Some(Target { service: Service::Abuse(Abuse { via, .. }), .. }) = &targets[name]
            && !targets.get(via).is_some_and(may_be_mail)
        {
            let mail = targets.iter().filter(|(_, target)| may_be_mail(target));
            let advice = suggestion(via, mail.map(|(name, _)| name.as_str()));
            section.problem("via", format!("`{via}` is not a target of kind \"smtp\"; {advice}"));
        }
    }
}
