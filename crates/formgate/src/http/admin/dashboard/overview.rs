//! The first page: what came in, what was stopped and why, and what needs a look.

use std::sync::Arc;

use askama::Template;
use formgate_core::Decision;

use super::chart::Chart;
use super::guard::Answer;
use super::records::Line;
use super::ui::Ui;
use crate::operator::health::State;
use crate::operator::overview::{Count, Overview, Period, overview};
use crate::store::{Filter, SENDER_SAMPLE};

const HELD_SHOWN: usize = 4;
const TILES: [Decision; 5] =
    [Decision::Allow, Decision::Suspect, Decision::Spam, Decision::Limited, Decision::Blocked];

#[derive(Template)]
#[template(path = "admin/overview.html")]
struct OverviewPage<'a> {
    ui: &'a Ui,
    period: Period,
    overview: &'a Overview,
    chart: Chart,
    held: Vec<Line>,
}

struct Ranking<'a> {
    /// The filter that finds a rank's submissions, if there is one.
    parameter: &'static str,
    title: &'static str,
    ranks: &'a Vec<Count>,
    when_empty: &'static str,
}

pub(super) async fn page(ui: Arc<Ui>) -> Answer {
    let (period, form) = (Period::parse(ui.given.get("period"))?, ui.given.get("form"));
    let filter = Filter { is_held: true, form: form.map(str::to_owned), ..Filter::default() };
    let (overview, held) = tokio::join!(
        overview(&ui.gate, period, form),
        ui.store().search(&filter, None, HELD_SHOWN)
    );
    let overview = overview?;
    let held = held?.records.into_iter().map(|record| Line::of(&ui, record, None)).collect();
    let chart = Chart::of(&ui, period, &overview.steps);
    Ok(ui.show(&OverviewPage { ui: &ui, period, overview: &overview, chart, held }))
}

impl OverviewPage<'_> {
    fn period_name(&self, period: &Period) -> &'static str {
        match period {
            Period::Day => self.ui.t("24 hours"),
            Period::Week => self.ui.t("7 days"),
            Period::Month => self.ui.t("30 days"),
        }
    }

    /// The address of this period's submissions that also match one parameter.
    fn submissions(&self, name: &str, value: &str) -> String {
        let from =
            self.overview.steps.first().map(|step| self.ui.local(step.start).date().to_string());
        let pairs =
            [(name, value), ("form", self.ui.value("form")), ("from", &from.unwrap_or_default())];
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty()));
        format!("{}/records?{}", self.ui.root, query.finish())
    }

    /// In percent of the first rank.
    fn share(rank: &Count, ranks: &[Count]) -> u64 {
        (rank.count * 100).div_ceil(ranks.first().map_or(1, |first| first.count.max(1)))
    }

    fn rankings(&self) -> [Ranking<'_>; 3] {
        let (ui, Overview { signals, countries, senders, .. }) = (self.ui, self.overview);
        let ranking =
            |parameter, title, ranks, when_empty| Ranking { parameter, title, ranks, when_empty };
        let no_countries = ui.t("None is known. Countries need a location look-up.");
        [
            ranking("signal", ui.t("Most common reasons"), signals, ui.t("Nothing yet.")),
            ranking("sender", ui.t("Busiest senders"), senders, ui.t("Nothing yet.")),
            ranking("", ui.t("Countries"), countries, no_countries),
        ]
    }

    /// For those who cannot see it.
    fn chart_in_words(&self) -> String {
        let steps = self.chart.bars.iter().zip(&self.overview.steps);
        let sums = steps.map(|(bar, step)| format!("{}: {}", bar.name, step.decisions.sum()));
        sums.collect::<Vec<_>>().join(", ")
    }

    /// What the outbox has for the operator, in sentences.
    fn worries(&self) -> Vec<String> {
        let (ui, Overview { targets, drafts, .. }) = (self.ui, self.overview);
        let failing = targets.iter().filter(|target| target.state == State::Failing);
        let mut all: Vec<_> =
            failing.map(|target| ui.fill("Delivery to “{}” is failing.", &target.name)).collect();
        let stuck = targets.iter().map(|target| target.stuck).sum();
        all.extend(
            (stuck > 0)
                .then(|| ui.fill("Deliveries that need your decision: {}.", ui.number(&stuck))),
        );
        all.extend((*drafts > 0).then(|| ui.fill("Abuse reports to approve: {}.", drafts)));
        all
    }

    /// A badge's class and words.
    fn health(&self, state: &State) -> (&'static str, &'static str) {
        match state {
            State::Working => ("allow", self.ui.t("Working")),
            State::Failing => ("spam", self.ui.t("Failing")),
            State::Paused => ("spam", self.ui.t("Paused")),
            State::Unused => ("invalid", self.ui.t("Not used yet")),
        }
    }
}
