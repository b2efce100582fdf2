//! What `/metrics` reports. Labels come from the config and the code, never from a visitor.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use formgate_core::{Decision, ScoredSignal};
use parking_lot::Mutex;
use prometheus_client::encoding::text::{encode, encode_registry};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

use crate::config::Config;

/// Like the log, there is one for the process, and it outlives a reload.
pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::new);

const PREFIX: &str = "formgate";

/// Counters by a name and one of a few fixed words.
type Counts = Family<([(&'static str, String); 1], [(&'static str, &'static str); 1]), Counter>;

#[derive(Default)]
pub(crate) struct Metrics {
    registry: Registry,
    decisions: Counts,
    signals: Family<[(&'static str, String); 2], Counter>,
    lookups: Counts,
    deliveries: Counts,
    reloads: Family<[(&'static str, &'static str); 1], Counter>,
    /// By form and reason, its series in `decisions` and `signals`: a flood builds no labels.
    refusals: Mutex<BTreeMap<String, BTreeMap<&'static str, [Counter; 2]>>>,
}

impl Metrics {
    fn new() -> Self {
        let mut all = Self { registry: Registry::with_prefix(PREFIX), ..Self::default() };
        let registry = &mut all.registry;
        registry.register("decisions", "Requests by their decision", all.decisions.clone());
        registry.register("signals", "Signals raised", all.signals.clone());
        registry.register("lookups", "Questions to outside services", all.lookups.clone());
        registry.register("deliveries", "Attempts to deliver", all.deliveries.clone());
        registry.register("reloads", "Attempts to reload the config", all.reloads.clone());
        all
    }

    /// Starts counters at zero, since Prometheus sees no rise in a series that appears at one.
    pub(crate) fn expect(&self, config: &Config) {
        for form in config.forms.keys() {
            for decision in Decision::ALL {
                add(&self.decisions, ("form", form), ("decision", decision.as_str()), 0);
            }
        }
        for target in config.targets.keys() {
            for result in ["done", "retry", "failed"] {
                add(&self.deliveries, ("target", target), ("result", result), 0);
            }
        }
    }

    pub(crate) fn decided(&self, form: &str, decision: Decision, signals: &[ScoredSignal]) {
        add(&self.decisions, ("form", form), ("decision", decision.as_str()), 1);
        for signal in signals {
            let labels = [("form", form.to_owned()), ("signal", signal.code.clone())];
            self.signals.get_or_create(&labels).inc();
        }
    }

    /// A `reason` always comes with the same `decision`.
    pub(crate) fn refused(&self, form: &str, decision: Decision, reason: &'static str) {
        let mut refusals = self.refusals.lock();
        let by_reason = match refusals.get_mut(form) {
            Some(known) => known,
            None => refusals.entry(form.to_owned()).or_default(),
        };
        let series = by_reason.entry(reason).or_insert_with(|| {
            let form = ("form", form.to_owned());
            let decided = ([form.clone()], [("decision", decision.as_str())]);
            let signal = [form, ("signal", reason.to_owned())];
            [
                self.decisions.get_or_create_owned(&decided),
                self.signals.get_or_create_owned(&signal),
            ]
        });
        for counter in series {
            counter.inc();
        }
    }

    pub(crate) fn looked_up(&self, service: &str, result: &'static str) {
        add(&self.lookups, ("lookup", service), ("result", result), 1);
    }

    pub(crate) fn attempted(&self, target: &str, result: &'static str) {
        add(&self.deliveries, ("target", target), ("result", result), 1);
    }

    pub(crate) fn reloaded(&self, has_worked: bool) {
        self.reloads.get_or_create(&[("result", if has_worked { "ok" } else { "failed" })]).inc();
    }

    /// All counters and the `present` state, in the OpenMetrics text format.
    pub(crate) fn text(&self, present: Present) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ =
            encode_registry(&mut text, &present.0).and_then(|()| encode(&mut text, &self.registry));
        text
    }
}

fn add(
    counts: &Counts,
    (label, name): (&'static str, &str),
    word: (&'static str, &'static str),
    more: u64,
) {
    counts.get_or_create(&([(label, name.to_owned())], [word])).inc_by(more);
}

/// Gauges, which are read anew for each scrape.
pub(crate) struct Present(Registry);

impl Present {
    pub(crate) fn new() -> Self {
        Self(Registry::with_prefix(PREFIX))
    }

    pub(crate) fn add(
        &mut self,
        (name, help): (&str, &str),
        label: &'static str,
        values: impl IntoIterator<Item = (String, u64)>,
    ) {
        let gauges = Family::<[(&'static str, String); 1], Gauge>::default();
        for (of, value) in values {
            gauges.get_or_create(&[(label, of)]).set(value as i64);
        }
        self.0.register(name, help, gauges);
    }
}
