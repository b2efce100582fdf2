//! `deliver = ["inbox", { target = "slack", on = ["spam"] }]`: which decisions go to which target.

use std::collections::BTreeMap;

use formgate_core::Decision;

use super::form::known;
use super::reader::{Item, Section};
use super::targets::{Service, Target};
use crate::store::Recipient;

/// Every name under `[targets]`; one with a mistake in it has no target.
pub(super) type TargetsByName = BTreeMap<String, Option<Target>>;

#[derive(Debug, Default)]
pub(crate) struct Routes(BTreeMap<String, Route>);

#[derive(Debug, Default)]
struct Route {
    decisions: Vec<Decision>,
    is_brief_when_stopped: bool,
}

impl Routes {
    pub(super) fn read(form: &Section<'_>, targets: &TargetsByName) -> Self {
        let names: Vec<_> = targets.keys().cloned().collect();
        let mut routes = Self::default();
        for item in form.elements("deliver") {
            let (name, chosen) = if item.is_table() {
                let route = item.section();
                let chosen =
                    route.item("on").map(|on| on.elements().iter().filter_map(Item::get).collect());
                (route.required("target"), chosen)
            } else {
                (Some(item), None::<Vec<Decision>>)
            };
            let Some(name) =
                name.and_then(|name| name.parse(|name| known("targets", name, &names)))
            else {
                continue;
            };
            let service = targets[&name].as_ref().map(|target| &target.service);
            let usual = service.map_or(&[][..], Service::usual_decisions);
            if matches!(service, Some(Service::AutoReply(_)))
                && chosen.iter().flatten().any(|decision| !usual.contains(decision))
            {
                let cause = "is an auto-reply, which goes out only on `allow` or on release";
                form.problem("deliver", format!("`{name}` {cause}"));
            }
            let route = routes.0.entry(name).or_default();
            route.decisions.extend(chosen.as_deref().unwrap_or(usual));
            route.is_brief_when_stopped = service.is_some_and(Service::is_brief_when_stopped);
        }
        routes
    }

    /// The countries that every call target among these dials, if there is such a target.
    pub(super) fn call_regions(&self, targets: &TargetsByName) -> Option<Vec<String>> {
        let of_each = self.targets().filter_map(|name| match &targets[name].as_ref()?.service {
            Service::Vapi(vapi) => Some(vapi.regions.clone()),
            _ => None,
        });
        of_each.reduce(|shared, own| shared.into_iter().filter(|r| own.contains(r)).collect())
    }

    /// The targets that take this decision.
    pub(crate) fn on(&self, decision: Decision) -> Vec<Recipient> {
        let taking = self.0.iter().filter(|(_, route)| route.decisions.contains(&decision));
        let recipient = |(name, route): (&String, &Route)| Recipient {
            target: name.clone(),
            is_brief: route.is_brief_when_stopped && !decision.is_accepted(),
        };
        taking.map(recipient).collect()
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}
