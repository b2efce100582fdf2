//! `[akismet]`: the form whose policy judges what Akismet clients send.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Form;
use super::form::known;
use super::reader::Section;

pub(super) fn read(root: &Section<'_>, forms: &BTreeMap<String, Arc<Form>>) -> Option<Arc<Form>> {
    let section = root.item("akismet")?.section();
    let names: Vec<_> = forms.keys().cloned().collect();
    let name = section.required("form")?.parse(|name| known("forms", name, &names))?;
    forms.get(&name).cloned()
}
