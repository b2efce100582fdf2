//! Handing over or erasing all that is stored about one person.

use std::sync::Arc;

use askama::Template;
use axum::http::header::CONTENT_TYPE;

use super::guard::Answer;
use super::ui::Ui;
use crate::http::admin::download;
use crate::operator::NotDone;
use crate::person::Person;
use crate::store::Erased;

#[derive(Template)]
#[template(path = "admin/person.html")]
struct PersonPage<'a> {
    ui: &'a Ui,
    erased: Option<Erased>,
    error: Option<String>,
}

pub(super) async fn page(ui: Arc<Ui>) -> Answer {
    Ok(ui.show(&PersonPage { ui: &ui, erased: None, error: None }))
}

pub(super) async fn act(ui: Arc<Ui>) -> Answer {
    Ok(carry_out(&ui).await.unwrap_or_else(|trouble| {
        trouble.explain(&ui, |cause| PersonPage { ui: &ui, erased: None, error: Some(cause) })
    }))
}

async fn carry_out(ui: &Ui) -> Answer {
    let lines = ui.value("person").lines().map(str::trim).filter(|line| !line.is_empty());
    let names: Vec<_> = lines.map(str::to_owned).collect();
    let person = Person::named(&names, &ui.gate.config).ok().filter(|_| !names.is_empty());
    let person = person.ok_or(NotDone::Wrong(
        "write one e-mail address, phone number with its country code, or IP address on each line",
    ))?;
    if ui.value("action") != "erase" {
        let data = ui.operator().export_person(&person).await?;
        let text = serde_json::to_string_pretty(&data).map_err(anyhow::Error::from)?;
        return Ok(download("person.json", ([(CONTENT_TYPE, "application/json")], text)));
    }
    ui.given.get("sure").ok_or(NotDone::Wrong("tick the box to erase"))?;
    let erased = ui.operator().erase_person(&person).await?;
    ui.gate.follow_store().await?;
    Ok(ui.show(&PersonPage { ui, erased: Some(erased), error: None }))
}
