//! The list of submissions.

use std::sync::Arc;

use askama::Template;
use formgate_core::Decision;
use formgate_core::internal::{Field, FieldKind};
use ulid::Ulid;

use super::guard::{Answer, Trouble};
use super::ui::Ui;
use crate::http::admin::csv_download;
use crate::operator::search::{self, FILTER_KEYS};
use crate::operator::{NotDone, PAGE};
use crate::store::{Label, Record};

const EXCERPT_CHARS: usize = 160;
const NAME_CHARS: usize = 60;

/// A record as one row of a list.
pub(super) struct Line {
    pub(super) record: Record,
    pub(super) label: Option<Label>,
    /// The best name that there is for the sender.
    pub(super) sender: String,
    /// A second one, or empty.
    pub(super) contact: String,
    pub(super) excerpt: String,
}

#[derive(Template)]
#[template(path = "admin/records.html")]
struct RecordsPage<'a> {
    ui: &'a Ui,
    lines: Vec<Line>,
    next: Option<String>,
    error: Option<String>,
}

pub(super) async fn page(ui: Arc<Ui>) -> Answer {
    // Mails name a record by its id.
    if let Ok(id) = Ulid::from_string(ui.value("q"))
        && ui.store().record(&id.to_string()).await?.is_some()
    {
        return Ok(ui.redirect(&format!("/records/{id}")));
    }
    let found = async {
        let filter = search::filter(&ui.gate, |name| ui.given.get(name)).await?;
        search::page(ui.store(), &filter, ui.given.get("before")).await
    };
    match found.await {
        Ok(page) => {
            let lines = page.items.into_iter().map(|one| Line::of(&ui, one.record, one.label));
            Ok(ui.show(&RecordsPage {
                ui: &ui,
                lines: lines.collect(),
                next: page.next,
                error: None,
            }))
        }
        Err(cause @ NotDone::Wrong(_)) => Ok(Trouble::from(cause).explain(&ui, |cause| {
            RecordsPage { ui: &ui, lines: Vec::new(), next: None, error: Some(cause) }
        })),
        Err(cause) => Err(cause.into()),
    }
}

pub(super) async fn export(ui: Arc<Ui>) -> Answer {
    Ok(csv_download(&ui.gate, &ui.operator(), &ui.given).await?)
}

impl RecordsPage<'_> {
    fn query(&self) -> String {
        self.ui.given.encode(|name| FILTER_KEYS.contains(&name))
    }

    fn has_rarer_filters(&self) -> bool {
        ["form", "signal", "sender", "from", "to"]
            .iter()
            .any(|name| self.ui.given.get(name).is_some())
    }

    /// How far back a search got that paused before its page was full.
    fn paused_at(&self) -> Option<String> {
        let id = Ulid::from_string(self.next.as_ref().filter(|_| self.lines.len() < PAGE)?).ok()?;
        Some(self.ui.time(&id.timestamp_ms()))
    }
}

impl Line {
    pub(super) fn of(ui: &Ui, record: Record, label: Option<Label>) -> Self {
        let context = &record.context;
        let names = [&context.sender_name, &context.reply_to, &record.email, &record.phone];
        let mut names = names
            .into_iter()
            .flatten()
            .map(|name| shorten(name, NAME_CHARS))
            .filter(|name| !name.is_empty());
        let address = || record.ip.map(|ip| ip.to_string());
        let sender = names.next().or_else(address).unwrap_or_else(|| ui.t("Unknown sender").into());
        let contact =
            { names }.find(|name| !name.eq_ignore_ascii_case(&sender)).unwrap_or_default();

        let rules = ui.gate.config.forms.get(&record.form).map(|form| &form.rules);
        let is_text = |Field { name, .. }: &&Field| match rules {
            Some(rules) => rules.kind_of(name) == FieldKind::Text && !rules.is_honeypot(name),
            None => FieldKind::infer(name) == FieldKind::Text,
        };
        let message = record.fields.0.iter().filter(is_text).max_by_key(|field| field.value.len());
        let excerpt = message.map(|field| shorten(&field.value, EXCERPT_CHARS)).unwrap_or_default();
        Self { record, label, sender, contact, excerpt }
    }

    pub(super) fn is_marked_spam(&self) -> bool {
        self.label == Some(Label::Spam)
    }

    pub(super) fn has_score(&self) -> bool {
        !self.record.fields.0.is_empty()
    }
}

/// As one line.
fn shorten(text: &str, most: usize) -> String {
    let mut letters =
        text.split_whitespace().flat_map(|word| " ".chars().chain(word.chars())).skip(1);
    let short: String = letters.by_ref().take(most).collect();
    if letters.next().is_some() { short + "…" } else { short }
}
