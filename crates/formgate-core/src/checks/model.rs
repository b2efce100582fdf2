//! The text model's opinion, with what the operator has taught it. Runs after the other checks
//! of the text, whose points a mark as ham takes back.

use super::Parsed;
use crate::findings::Findings;
use crate::score;
use crate::signal::Signal;
use crate::text::features::{Features, heaviest_words};

/// The margins between which the model's points rise from none to all.
const SILENT_UP_TO: f32 = -0.9;
const SURE_FROM: f32 = 1.2;
/// A smaller share is noise, and not worth a line in the verdict.
const MIN_PERCENT: i32 = 25;
/// A few words without a link are noisier still.
const MIN_PERCENT_IF_TERSE: i32 = 50;
/// The model sees the links too, so its points do not come on top of those of `links.many`.
const MANY_LINKS_PERCENT: i32 = 25;

/// A greeting or a lone link says too little to be held as spam, whoever else has sent it.
const MIN_WORDS: usize = 5;
const SHORT_MODEL_PERCENT: i32 = 44;
const SHORT_MARK_PERCENT: i32 = 55;

const TEXT_GROUPS: &[&str] = &["keywords", "links", "text"];
const MIN_HAM_PERCENT: i32 = 15;
const NAMED_WORDS: usize = 5;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let Some(longest) = form.texts().max_by_key(|field| field.value.len()) else { return };
    let texts: Vec<_> = form.texts().map(|field| field.value).collect();
    let features = Features::of_read(&form.texts().map(|field| &field.text).collect::<Vec<_>>());
    let is_short = features.words < MIN_WORDS && !features.has_markup;
    let lessons = form.submission.lessons.as_deref();

    match lessons.and_then(|lessons| lessons.mark_of(&texts)) {
        Some(true) => {
            let percent = if is_short { SHORT_MARK_PERCENT } else { 100 };
            found.add_graded(Signal::LearnedSpam, percent, longest.name, "");
        }
        Some(false) => {
            let earned = score::points_of_groups(form.rules, found, TEXT_GROUPS);
            found.add_graded(Signal::LearnedHam, earned.max(MIN_HAM_PERCENT), longest.name, "");
        }
        None => {
            let weight = |bucket| {
                form.rules.model.weight(bucket) + lessons.map_or(0.0, |l| l.correction(bucket))
            };
            let share = (features.dot(weight) - SILENT_UP_TO) / (SURE_FROM - SILENT_UP_TO);
            let most = if is_short { SHORT_MODEL_PERCENT } else { 100 };
            let percent = (100.0 * share) as i32;
            let is_terse = is_short && !found.has(Signal::LinksPresent);
            let least = if is_terse { MIN_PERCENT_IF_TERSE } else { MIN_PERCENT };
            let counted = if found.has(Signal::LinksMany) { MANY_LINKS_PERCENT } else { 0 };
            if percent > least {
                let percent = percent.min(most);
                let words = heaviest_words(&texts, NAMED_WORDS, weight).join(", ");
                found.add_graded(Signal::TextModel, percent - counted, longest.name, &words);
            }
        }
    }
}
