//! `[lists]`

use super::reader::Section;
use crate::clock::{NEVER, parse_moment};
use crate::lists::{ListName, Lists};

pub(super) fn read(section: &Section<'_>) -> Lists {
    let mut lists = Lists::default();
    for name in [ListName::Block, ListName::Allow] {
        for item in section.elements(name.as_str()) {
            let (value, until) = if item.is_table() {
                let entry = item.section();
                (entry.required("value"), entry.parse("until", parse_moment))
            } else {
                (Some(item), None)
            };
            if let Some(subject) =
                value.and_then(|value| value.parse(|text| name.parse_subject(text)))
            {
                lists.get_mut(name).insert(subject, until.unwrap_or(NEVER));
            }
        }
    }
    lists
}
