//! One submission.

use std::sync::Arc;

use askama::Template;
use formgate_core::Decision;
use formgate_core::internal::{Field, WIDGET_PREFIX};

use super::guard::Answer;
use super::records::Line;
use super::ui::Ui;
use crate::lists::Subject;
use crate::operator::records::{self, Detailed, Labelled, SenderPart};
use crate::operator::search::{self, History};
use crate::store::DeliveryState;

#[derive(Template)]
#[template(path = "admin/record.html")]
struct RecordPage<'a> {
    ui: &'a Ui,
    line: Line,
    deliveries: Vec<DeliveryState>,
    history: History,
    others: Vec<Line>,
}

pub(super) async fn page(ui: Arc<Ui>) -> Answer {
    let id = ui.path.rsplit('/').next().unwrap_or_default();
    let Detailed { labelled: Labelled { record, label }, deliveries } =
        records::detailed(ui.store(), id).await?;
    let mut history = search::history(ui.store(), &record).await?;
    let others = history.records.drain(..).map(|other| Line::of(&ui, other, None)).collect();
    Ok(ui.show(&RecordPage {
        ui: &ui,
        line: Line::of(&ui, record, label),
        deliveries,
        history,
        others,
    }))
}

impl RecordPage<'_> {
    /// What the visitor typed, or else what the widget added.
    fn fields(&self, are_typed: bool) -> Vec<&Field> {
        let fields = self.line.record.fields.0.iter();
        fields.filter(|field| field.name.starts_with(WIDGET_PREFIX) != are_typed).collect()
    }

    fn sender_keys(&self) -> Vec<Subject> {
        SenderPart::ALL.iter().filter_map(|part| part.of(&self.line.record)).collect()
    }

    fn can_release(&self) -> bool {
        let record = &self.line.record;
        self.line.has_score() && record.decision != Decision::Allow && record.released.is_none()
    }

    fn is_observed(&self) -> bool {
        self.ui.gate.config.forms.get(&self.line.record.form).is_some_and(|form| form.observes)
    }

    fn thresholds(&self) -> Option<(u8, u8)> {
        let rules = &self.ui.gate.config.forms.get(&self.line.record.form)?.rules;
        Some((rules.suspect_from, rules.spam_from))
    }

    fn has_targets(&self) -> bool {
        let form = self.ui.gate.config.forms.get(&self.line.record.form);
        form.is_some_and(|form| form.deliver.targets().next().is_some())
    }
}
