//! What a page reports about its browser. Privacy tools fake these values for real people, so
//! they weigh little.

use super::Parsed;
use crate::field::{FieldKind, WEBDRIVER_FIELD};
use crate::findings::Findings;
use crate::signal::Signal;

/// What headless browsers report unless they are told otherwise.
const HEADLESS_SCREEN: (u32, u32) = (800, 600);
const SCREEN_SIDES: std::ops::RangeInclusive<u32> = 200..=20_000;
/// Servers run in these; people's devices name a place.
const SERVER_ZONES: [&str; 4] = ["UTC", "Etc/UTC", "GMT", "Etc/GMT"];

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    if form.fields.iter().any(|field| field.name == WEBDRIVER_FIELD && field.value == "1") {
        found.add(Signal::ClientWebdriver, "");
    }
    if let Some(field) = form.of_kind(FieldKind::Screen).find(|field| !is_real_screen(field.value))
    {
        found.add_on(Signal::ClientScreen, field.name, field.value);
    }
    if let Some(field) = form.of_kind(FieldKind::Timezone).find(|field| !names_a_place(field.value))
    {
        found.add_on(Signal::ClientTimezone, field.name, field.value);
    }
}

/// Reads `1920x1080`, and passes over a colour depth after it.
fn is_real_screen(text: &str) -> bool {
    let mut sides = text.split(['x', 'X', '×']).map(|side| side.trim().parse::<u32>().ok());
    let size = sides.next().flatten().zip(sides.next().flatten());
    size.is_some_and(|(width, height)| {
        (width, height) != HEADLESS_SCREEN
            && SCREEN_SIDES.contains(&width)
            && SCREEN_SIDES.contains(&height)
    })
}

fn names_a_place(zone: &str) -> bool {
    let is_spelled_as_zone = zone.chars().all(|c| c.is_ascii_alphanumeric() || "/_+-:".contains(c));
    is_spelled_as_zone && zone != "Etc/Unknown" && !SERVER_ZONES.contains(&zone)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn screens_and_zones() {
        assert!(
            ["1920x1080", "390×844", "1920x1080x24", "600x800"].into_iter().all(is_real_screen)
        );
        assert!(!["800x600", "0x0", "99999x1080", "large"].into_iter().any(is_real_screen));
        assert!(
            ["Europe/Berlin", "America/Port-au-Prince", "Etc/GMT-1"].into_iter().all(names_a_place)
        );
        assert!(!["UTC", "Etc/Unknown", "<b>"].into_iter().any(names_a_place));
    }
}
