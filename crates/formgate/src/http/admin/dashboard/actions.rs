//! Acting on one submission or on many. Blocking and erasing ask first.

use std::sync::Arc;

use askama::Template;

use super::guard::Answer;
use super::records::Line;
use super::ui::Ui;
use crate::operator::NotDone;
use crate::operator::lists::parse_duration;
use crate::operator::records::{self, RecordAction, SenderPart};
use crate::store::Label;

#[derive(Template)]
#[template(path = "admin/confirm.html")]
struct ConfirmPage<'a> {
    ui: &'a Ui,
    is_erasing: bool,
    lines: Vec<Line>,
}

impl ConfirmPage<'_> {
    /// What can be blocked, each with its distinct values.
    fn choices(&self) -> Vec<(&'static str, String)> {
        let choice = |part: SenderPart| {
            let subjects = self.lines.iter().filter_map(|line| part.of(&line.record));
            let mut values: Vec<_> = subjects.map(|subject| self.ui.subject(&subject).1).collect();
            values.sort();
            values.dedup();
            (!values.is_empty()).then(|| (part.as_str(), values.join(", ")))
        };
        SenderPart::ALL.into_iter().filter_map(choice).collect()
    }
}

pub(super) async fn ask(ui: Arc<Ui>) -> Answer {
    let (ids, mut lines) = (ui.given.all("id"), Vec::new());
    records::check_selection(&ids)?;
    for id in ids {
        lines.push(Line::of(&ui, records::find(ui.store(), id).await?, None));
    }
    Ok(ui.show(&ConfirmPage { ui: &ui, is_erasing: ui.value("action") == "erase", lines }))
}

pub(super) async fn act(ui: Arc<Ui>) -> Answer {
    let (name, ids) = (ui.value("action"), ui.given.all("id"));
    let action = match name {
        "release" => RecordAction::Release,
        "spam" => RecordAction::Mark(Label::Spam),
        "unmark" => RecordAction::Unmark,
        "erase" => RecordAction::Erase,
        "block" => {
            let chosen = ui.given.all("by");
            let parts = SenderPart::ALL.into_iter().filter(|part| chosen.contains(&part.as_str()));
            RecordAction::Block(parts.collect(), parse_duration(ui.given.get("for"))?)
        }
        _ => return Err(NotDone::Wrong("there is no such action").into()),
    };
    let mut undone = ui.operator().act_on_all(&action, &ids).await?;
    let (done, skipped) = (ids.len() - undone.len(), undone.len());
    if done == 0 {
        return Err(undone.swap_remove(0).1.into());
    }
    let is_gone = name == "erase" && ui.here.starts_with("/records/");
    let notice = format!("{name}&count={done}&skipped={skipped}");
    Ok(ui.done(if is_gone { "/records" } else { &ui.here }, &notice).await?)
}
