//! Names that stand for an SMTP target, such as `via = "inbox"`.

use super::{Service, Smtp, Target};
use crate::config::Config;
use crate::config::form::known;
use crate::config::reader::Section;
use crate::config::routes::TargetsByName;

impl Config {
    /// The settings of the SMTP target that a `via` names.
    pub(crate) fn mail_target(&self, name: &str) -> anyhow::Result<&Smtp> {
        match self.targets.get(name) {
            Some(Target { service: Service::Smtp(smtp), .. }) => Ok(smtp),
            _ => anyhow::bail!("there is no mail target {name}"),
        }
    }
}

pub(in crate::config) fn parse_mail_target(
    name: &str,
    targets: &TargetsByName,
) -> Result<String, String> {
    match targets.get(name) {
        Some(Some(target)) if !matches!(target.service, Service::Smtp(_)) => {
            Err(format!("`{name}` is not a target of kind \"smtp\""))
        }
        _ => known("targets", name, &targets.keys().cloned().collect::<Vec<_>>()),
    }
}

/// Whether a `via` is right shows only once all targets are read.
pub(in crate::config) fn check_via(sections: &[(String, Section<'_>)], targets: &TargetsByName) {
    for (name, section) in sections {
        if let Some(via) = targets[name].as_ref().and_then(|target| target.service.via())
            && let Err(cause) = parse_mail_target(via, targets)
        {
            section.problem("via", cause);
        }
    }
}
