//! The block and allow lists, and who is limited now.

use std::sync::Arc;

use askama::Template;

use super::guard::{Answer, Trouble};
use super::ui::Ui;
use crate::gate::Limited;
use crate::lists::ListName;
use crate::operator::Page;
use crate::operator::lists::{self, Listed, parse_duration, parse_sender};

const LIMITED_SHOWN: usize = 200;

#[derive(Template)]
#[template(path = "admin/lists.html")]
struct ListPage<'a> {
    ui: &'a Ui,
    list: &'static str,
    entries: Page<Listed>,
    error: Option<String>,
}

#[derive(Template)]
#[template(path = "admin/limited.html")]
struct LimitedPage<'a> {
    ui: &'a Ui,
    limited: Vec<Limited<'a>>,
    hidden: usize,
}

fn list_of(ui: &Ui) -> ListName {
    if ui.value("list") == "allow" { ListName::Allow } else { ListName::Block }
}

pub(super) async fn page(ui: Arc<Ui>) -> Answer {
    let list = list_of(&ui);
    let entries = lists::entries(&ui.gate, list, ui.value("q"), ui.given.get("before")).await?;
    Ok(ui.show(&ListPage { ui: &ui, list: list.as_str(), entries, error: None }))
}

pub(super) async fn add(ui: Arc<Ui>) -> Answer {
    let (list, name) = (list_of(&ui), list_of(&ui).as_str());
    let added = async {
        let (sender, span) =
            (parse_sender(list, ui.value("sender"))?, parse_duration(ui.given.get("for"))?);
        ui.operator().add_to_list(list, sender, span, ui.value("reason")).await
    };
    let Err(cause) = added.await else {
        return Ok(ui.done(&format!("/lists?list={name}"), name).await?);
    };
    let Page { items, .. } = lists::entries(&ui.gate, list, "", None).await?;
    let entries = Page { items, next: None };
    Ok(Trouble::from(cause).explain(&ui, |cause| ListPage {
        ui: &ui,
        list: name,
        entries,
        error: Some(cause),
    }))
}

pub(super) async fn remove(ui: Arc<Ui>) -> Answer {
    let list = list_of(&ui);
    ui.operator().remove_from_list(list, &parse_sender(list, ui.value("sender"))?).await?;
    Ok(ui.done(&ui.here, "remove").await?)
}

pub(super) async fn limited(ui: Arc<Ui>) -> Answer {
    let mut limited = ui.gate.limited_now().await?;
    let hidden = limited.len().saturating_sub(LIMITED_SHOWN);
    limited.truncate(LIMITED_SHOWN);
    Ok(ui.show(&LimitedPage { ui: &ui, limited, hidden }))
}

pub(super) async fn reset(ui: Arc<Ui>) -> Answer {
    match ui.given.get("form") {
        Some(form) => ui.operator().reset_form_limits(&ui.gate, form).await?,
        None => {
            ui.operator().reset_limits(&parse_sender(ListName::Block, ui.value("sender"))?).await?
        }
    }
    Ok(ui.done("/limited", "reset").await?)
}

impl ListPage<'_> {
    /// The record that an entry was made for, by the gate or by an operator.
    fn record_in(reason: &str) -> Option<&str> {
        let id = reason.strip_prefix("sent ")?.trim_start_matches("spam (").trim_end_matches(')');
        ulid::Ulid::from_string(id).is_ok().then_some(id)
    }

    fn reason(&self, reason: &str) -> String {
        match reason.strip_prefix("went over ") {
            Some(limit) => self.ui.fill("Went over a limit: {}", self.ui.limit(limit)),
            None => reason.to_owned(),
        }
    }
}
