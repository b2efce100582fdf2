//! The tester, and each form's HTML to copy.

use std::sync::Arc;

use askama::Template;
use formgate_core::Verdict;
use formgate_core::internal::Field;

use super::guard::Answer;
use super::ui::Ui;
use crate::config::Form;
use crate::operator::forms::{self, Input};

/// Keeps a form's own fields apart from the page's, such as `form`.
const FIELD: &str = "field.";

#[derive(Template)]
#[template(path = "admin/tester.html")]
struct TesterPage<'a> {
    ui: &'a Ui,
    form: Option<&'a Form>,
    verdict: Option<Verdict>,
}

#[derive(Template)]
#[template(path = "admin/forms.html")]
struct FormsPage<'a> {
    ui: &'a Ui,
}

fn chosen_form(ui: &Ui) -> Option<&Form> {
    let forms = &ui.gate.config.forms;
    forms.get(ui.value("form")).or(forms.values().next()).map(|form| &**form)
}

pub(super) async fn tester(ui: Arc<Ui>) -> Answer {
    Ok(ui.show(&TesterPage { ui: &ui, form: chosen_form(&ui), verdict: None }))
}

pub(super) async fn try_out(ui: Arc<Ui>) -> Answer {
    let typed = ui
        .given
        .pairs()
        .filter_map(|(name, value)| Some(Field::new(name.strip_prefix(FIELD)?, value)));
    let fields = typed.take(ui.gate.config.server.body.max_fields).collect();
    let form = chosen_form(&ui);
    let verdict = form.map(|form| ui.gate.try_out(form, fields, ui.language));
    Ok(ui.show(&TesterPage { ui: &ui, form, verdict }))
}

pub(super) async fn snippets(ui: Arc<Ui>) -> Answer {
    Ok(ui.show(&FormsPage { ui: &ui }))
}

impl TesterPage<'_> {
    fn inputs(&self) -> Vec<Input<'_>> {
        self.form.map(|form| forms::inputs(form, self.ui.language)).unwrap_or_default()
    }

    fn typed(&self, name: &str) -> &str {
        self.ui.given.exactly(&format!("{FIELD}{name}"))
    }
}

impl FormsPage<'_> {
    fn snippet(&self, form: &Form) -> String {
        forms::snippet(&self.ui.gate.config, form, self.ui.origin().as_deref(), self.ui.language)
    }

    fn targets(form: &Form) -> String {
        form.deliver.targets().collect::<Vec<_>>().join(", ")
    }
}
