//! Links in free text. People send links too, so one link alone weighs little.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;
use crate::text::links;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let mut count = 0;
    for field in form.texts() {
        let mut links = links::find(field.value);
        let Some(first) = links.next() else { continue };
        found.add_once(Signal::LinksPresent, field.name, first);
        count += 1 + links.count();
        if count >= form.rules.many_links {
            found.add_once(Signal::LinksMany, field.name, &format!("{count} links"));
        }
        if let Some(tag) = links::markup(field.value) {
            found.add_once(Signal::LinksMarkup, field.name, tag);
        }
    }
}
