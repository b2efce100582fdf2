//! The geometry of the overview's stacked bars. Widths are in percent and heights in pixels, so
//! that the chart fits any screen and its letters keep their size.

use formgate_core::Decision;

use super::ui::Ui;
use crate::operator::overview::{Period, Step};

const HEIGHT: f64 = 200.0;
/// So that three real messages still show beside a flood.
const THINNEST: f64 = 2.0;
const LINES: u64 = 4;

pub(super) struct Chart {
    /// Each its height from the top, and its number.
    pub(super) lines: Vec<(f64, String)>,
    pub(super) bars: Vec<Bar>,
    pub(super) bar_width: f64,
}

pub(super) struct Bar {
    pub(super) left: f64,
    pub(super) middle: f64,
    pub(super) name: String,
    pub(super) tick: Option<String>,
    pub(super) parts: Vec<Part>,
}

pub(super) struct Part {
    pub(super) decision: Decision,
    pub(super) count: u64,
    pub(super) top: f64,
    pub(super) height: f64,
}

impl Chart {
    pub(super) fn of(ui: &Ui, period: Period, steps: &[Step]) -> Self {
        let spacing =
            round_spacing(steps.iter().map(|step| step.decisions.sum()).max().unwrap_or(0));
        let pixels = |count: u64| HEIGHT * count as f64 / (spacing * LINES) as f64;
        let slot = 100.0 / steps.len() as f64;
        let bar_width = slot * 0.64;
        let bar = |(position, step): (usize, &Step)| {
            let (start, from_end) = (ui.local(step.start), steps.len() - 1 - position);
            let written = |format| start.strftime(format).to_string();
            let (name, tick) = match period {
                Period::Day => (written("%H:%M"), (from_end % 5 == 1).then(|| written("%H:%M"))),
                Period::Week => {
                    (written(ui.t("%-d %b")), Some(weekday(ui, start.weekday()).into()))
                }
                Period::Month => {
                    (written(ui.t("%-d %b")), (from_end % 7 == 1).then(|| written(ui.t("%-d %b"))))
                }
            };
            let middle = slot * (position as f64 + 0.5);
            Bar { left: middle - bar_width / 2.0, middle, name, tick, parts: stack(step, pixels) }
        };
        let line = |number| (HEIGHT - pixels(number * spacing), short(ui, number * spacing));
        Self {
            lines: (0..=LINES).map(line).collect(),
            bars: steps.iter().enumerate().map(bar).collect(),
            bar_width,
        }
    }
}

fn stack(step: &Step, pixels: impl Fn(u64) -> f64) -> Vec<Part> {
    let mut top = HEIGHT;
    let part = |decision| {
        let count = Some(step.decisions.of(&decision)).filter(|&count| count > 0)?;
        let height = pixels(count).max(THINNEST);
        top -= height;
        Some(Part { decision, count, top, height })
    };
    Decision::ALL.into_iter().filter_map(part).collect()
}

/// The least round distance between lines with which they reach `highest`.
fn round_spacing(highest: u64) -> u64 {
    let mut round = (0..18).flat_map(|power| [1, 2, 3, 5].map(|digit| digit * 10_u64.pow(power)));
    round.find(|spacing| spacing * LINES >= highest).unwrap_or(u64::MAX / LINES)
}

fn short(ui: &Ui, number: u64) -> String {
    match number {
        ..10_000 => ui.number(&number),
        10_000..10_000_000 => format!("{}k", number / 1_000),
        _ => format!("{}M", number / 1_000_000),
    }
}

fn weekday(ui: &Ui, day: jiff::civil::Weekday) -> &'static str {
    let mut names = ui.t("Mon Tue Wed Thu Fri Sat Sun").split(' ');
    names.nth(day.to_monday_zero_offset() as usize).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lines_are_round_and_reach_the_highest_bar() {
        assert_eq!([0, 4, 5, 13, 21, 1_201].map(round_spacing), [1, 1, 2, 5, 10, 500]);
    }
}
