//! The last and dearest look-up: whether the LLM is asked, and what it gets to see.

use formgate_core::internal::{Field, FieldKind, Findings, Rules};
use formgate_core::{Submission, Verdict};
use serde_json::{Value, json};

use super::Gate;
use crate::config::{Form, LlmContext, LlmRules};
use crate::input::is_control_field;

/// These bound the cost of one question, whatever a visitor sends.
const MAX_FIELDS: usize = 20;
const MAX_NAME_CHARS: usize = 50;
const MAX_VALUE_CHARS: usize = 4_000;

impl Gate {
    /// Asks about a post that would be accepted as it stands, and says whether it did.
    pub(super) async fn consult(
        &self,
        form: &Form,
        submission: &Submission,
        verdict: &Verdict,
        findings: &mut Findings,
    ) -> bool {
        let is_due =
            |llm: &&LlmRules| verdict.decision.is_accepted() && llm.scores.contains(&verdict.score);
        let Some(llm) = form.llm.as_ref().filter(is_due) else { return false };
        let fields = shown_fields(&form.rules, llm, &submission.fields);
        if fields.is_empty() {
            return false;
        }
        let mut post = json!({"fields": fields});
        if llm.context.contains(&LlmContext::Location) && !findings.place.is_unknown() {
            post["location"] = json!(findings.place);
        }
        // Codes only: the evidence quotes fields that may not be shown.
        if llm.context.contains(&LlmContext::Signals) {
            post["signals"] = verdict.signals.iter().map(|signal| signal.code.as_str()).collect();
        }
        let (lookups, counters) = (&self.services.lookups, &self.services.counters);
        Box::pin(lookups.ask_llm(&self.config.lookups, llm, counters, &post, findings)).await;
        true
    }
}

fn shown_fields(rules: &Rules, llm: &LlmRules, fields: &[Field]) -> Vec<Value> {
    let is_shown = |field: &&Field| match (&llm.fields, rules.kind_of(&field.name)) {
        (_, FieldKind::Secret) => false,
        _ if field.value.trim().is_empty() => false,
        (Some(names), _) => names.contains(&field.name),
        // Autofill writes people's addresses into honeypots.
        (None, kind) => {
            kind == FieldKind::Text
                && !rules.is_honeypot(&field.name)
                && !is_control_field(&field.name)
        }
    };
    let shown: Vec<_> = fields.iter().filter(is_shown).take(MAX_FIELDS).collect();
    let share = fair_share(shown.iter().map(|field| field.value.chars().count()).collect());
    let cut = |text: &str, max| text.chars().take(max).collect::<String>();
    let as_json = |Field { name, value }: &Field| json!({"name": cut(name, MAX_NAME_CHARS), "value": cut(value, share)});
    shown.into_iter().map(as_json).collect()
}

/// The length to which the longest values are cut, so that padding in one field hides no other.
fn fair_share(mut lengths: Vec<usize>) -> usize {
    lengths.sort_unstable();
    let mut room = MAX_VALUE_CHARS;
    for (done, &length) in lengths.iter().enumerate() {
        let share = room / (lengths.len() - done);
        if length > share {
            return share;
        }
        room -= length;
    }
    MAX_VALUE_CHARS
}
