//! From findings to a verdict: points, caps, hard rules and thresholds.

use crate::findings::{Finding, Findings};
use crate::messages::Voice;
use crate::policy::{Action, OnSpam, Rules};
use crate::signal::{Effect, Signal};
use crate::verdict::{Decision, FieldError, ScoredSignal, Verdict};

struct Weighed<'a> {
    finding: &'a Finding,
    effect: Effect,
    points: i32,
}

pub(crate) fn decide(rules: &Rules, findings: &Findings, voice: Voice<'_>) -> Verdict {
    let mut weighed: Vec<_> = findings.found.iter().filter_map(|f| weigh(rules, f)).collect();
    let score = settle_score(rules, &mut weighed);

    // A hard rule for spam comes before field errors: its sender learns nothing about them.
    let ruled_spam = weighed.iter().any(|w| w.effect == Effect::Spam);
    let lacks_token = weighed.iter().any(|w| w.effect == Effect::Confirm);
    let errors: Vec<_> = (weighed.iter())
        .filter(|w| w.effect == Effect::Error && !ruled_spam)
        .map(|w| field_error(rules, w.finding, voice))
        .collect();

    let decision = if ruled_spam || score >= rules.spam_from {
        Decision::Spam
    } else if !errors.is_empty() {
        Decision::Invalid
    } else if lacks_token {
        Decision::Unconfirmed
    } else if score >= rules.suspect_from {
        Decision::Suspect
    } else {
        Decision::Allow
    };
    let message = if decision == Decision::Spam && rules.on_spam != OnSpam::Silent {
        voice.say("rejected").to_owned()
    } else {
        match errors.as_slice() {
            [] if lacks_token => voice.about(Signal::TokenMissing).to_owned(),
            [] => voice.say("success").to_owned(),
            [only] if only.field.is_none() => only.message.clone(),
            _ => voice.say("invalid").to_owned(),
        }
    };
    Verdict {
        score,
        signals: weighed.iter().map(scored_signal).collect(),
        errors,
        hints: findings.hints.clone(),
        values: findings.values.clone(),
        ..Verdict::bare(decision, message)
    }
}

/// What the findings of some groups add to the score.
pub(crate) fn points_of_groups(rules: &Rules, findings: &Findings, groups: &[&str]) -> i32 {
    let found = findings.found.iter().filter(|f| groups.contains(&f.signal.group()));
    capped_sum(rules, found.filter_map(|f| weigh(rules, f)).collect::<Vec<_>>().iter())
}

fn weigh<'a>(rules: &Rules, finding: &'a Finding) -> Option<Weighed<'a>> {
    let signal = finding.signal;
    let weight = rules.weights.get(&signal).copied();
    let effect = match rules.actions.get(&signal) {
        Some(Action::Off) => return None,
        Some(Action::Spam) => Effect::Spam,
        Some(Action::Invalid) => Effect::Error,
        Some(Action::Points) => Effect::Points,
        // The operator's own weight counts as written, without our caution.
        None if weight.is_some() && signal.effect() == Effect::Doubt => Effect::Points,
        None => signal.effect(),
    };
    let points = match effect {
        Effect::Spam | Effect::Error | Effect::Confirm => 0,
        Effect::Points | Effect::Doubt => {
            weight.unwrap_or(signal.default_points()) * finding.percent / 100
        }
    };
    Some(Weighed { finding, effect, points })
}

/// Sums the points. Those of doubts are first adjusted, so that the sum is in the `suspect` band
/// unless the other signals make it `spam` by themselves.
fn settle_score(rules: &Rules, weighed: &mut [Weighed<'_>]) -> u8 {
    let highest_suspect = i32::from(rules.spam_from) - 1;
    let firm = capped_sum(rules, weighed.iter().filter(|w| w.effect != Effect::Doubt));
    let mut room = if firm > highest_suspect { i32::MAX } else { highest_suspect - firm.max(0) };
    let mut has_doubt = false;
    for doubt in weighed.iter_mut().filter(|w| w.effect == Effect::Doubt) {
        doubt.points = doubt.points.min(room);
        room -= doubt.points;
        has_doubt = true;
    }
    let floor = if has_doubt { i32::from(rules.suspect_from).min(highest_suspect) } else { 0 };
    capped_sum(rules, weighed.iter()).clamp(floor.max(0), 100) as u8
}

fn capped_sum<'a>(rules: &Rules, weighed: impl Iterator<Item = &'a Weighed<'a>>) -> i32 {
    // By group: the sum, and the highest weight that the operator chose.
    let mut groups: Vec<(&str, i32, i32)> = Vec::new();
    for Weighed { finding, points, .. } in weighed {
        let group = finding.signal.group();
        let chosen = if rules.weights.contains_key(&finding.signal) { *points } else { 0 };
        match groups.iter_mut().find(|(known, ..)| *known == group) {
            Some((_, sum, highest)) => (*sum, *highest) = (*sum + points, chosen.max(*highest)),
            None => groups.push((group, *points, chosen)),
        }
    }
    // A cap keeps signals from piling up; it does not undo a weight that was set above it.
    let capped = |(group, sum, chosen): (&str, i32, i32)| match rules.caps.get(group) {
        Some(&cap) => sum.min(cap.max(chosen)),
        None => sum,
    };
    groups.into_iter().map(capped).sum()
}

fn scored_signal(weighed: &Weighed<'_>) -> ScoredSignal {
    ScoredSignal {
        code: weighed.finding.signal.code().to_owned(),
        points: weighed.points,
        field: weighed.finding.field.clone(),
        detail: weighed.finding.detail.clone(),
        action: match weighed.effect {
            Effect::Spam => Some(Decision::Spam),
            Effect::Error => Some(Decision::Invalid),
            Effect::Confirm => Some(Decision::Unconfirmed),
            Effect::Points | Effect::Doubt => None,
        },
    }
}

fn field_error(rules: &Rules, finding: &Finding, voice: Voice<'_>) -> FieldError {
    let mut message = voice.about(finding.signal).to_owned();
    if let Some(rule) = finding.field.as_deref().and_then(|name| rules.field_rule(name)) {
        for (placeholder, length) in [("{min}", rule.min), ("{max}", rule.max)] {
            if let Some(length) = length {
                message = message.replace(placeholder, &length.to_string());
            }
        }
    }
    // Nobody can correct a field that they cannot see.
    let is_trap = finding.signal.group() == Signal::HoneypotFilled.group();
    FieldError::new(finding.field.clone().filter(|_| !is_trap), finding.signal.code(), message)
}

#[cfg(test)]
mod tests {
    use super::*;
    use Signal::*;

    fn verdict(rules: &Rules, signals: &[Signal]) -> Verdict {
        let mut findings = Findings::default();
        signals.iter().for_each(|&signal| findings.add_on(signal, "field", ""));
        decide(rules, &findings, rules.voice(None))
    }

    fn with_action(signal: Signal, action: Action) -> Rules {
        Rules { actions: [(signal, action)].into(), ..Rules::default() }
    }

    #[test]
    fn no_weighed_signal_reaches_spam_alone() {
        for &signal in Signal::ALL.iter().filter(|signal| signal.effect() != Effect::Spam) {
            // These two earn all of their points only where they are sure.
            if matches!(signal, Signal::TextModel | Signal::LearnedSpam) {
                continue;
            }
            let decision = verdict(&Rules::default(), &[signal]).decision;
            assert_ne!(decision, Decision::Spam, "{}", signal.code());
        }
    }

    #[test]
    fn the_bands_end_at_40_and_69() {
        use Decision::{Allow, Spam, Suspect};
        for (points, expected) in [(40, Allow), (41, Suspect), (69, Suspect), (70, Spam)] {
            let rules = Rules { weights: [(LinksPresent, points)].into(), ..Rules::default() };
            let verdict = verdict(&rules, &[LinksPresent]);
            assert_eq!((i32::from(verdict.score), verdict.decision), (points, expected));
        }
    }

    #[test]
    fn a_group_stops_at_its_cap() {
        let rules = Rules { caps: [("keywords", 50)].into(), ..Rules::default() };
        assert_eq!(verdict(&rules, &[KeywordsStrong; 5]).score, 50);
    }

    #[test]
    fn a_doubt_holds_a_post_but_never_tips_it_into_spam() {
        let rules = Rules { weights: [(LinksPresent, -30)].into(), ..Rules::default() };
        let decision = |signals| verdict(&rules, signals).decision;
        assert_eq!(decision(&[HoneypotAutofilled, LinksPresent]), Decision::Suspect);
        assert_eq!(decision(&[HoneypotAutofilled, AgentBot, EmailTypo]), Decision::Suspect);
        assert_eq!(decision(&[HoneypotAutofilled, AgentBot, NameRandom]), Decision::Spam);
    }

    #[test]
    fn a_hard_rule_for_spam_hides_field_errors_and_a_high_score_does_not() {
        let ruled = verdict(&with_action(AgentBot, Action::Spam), &[AgentBot, EmailInvalid]);
        assert_eq!((ruled.decision, ruled.score, ruled.errors.len()), (Decision::Spam, 0, 0));
        let scored = verdict(&Rules::default(), &[AgentBot, NameRandom, EmailInvalid]);
        assert_eq!((scored.decision, scored.errors.len()), (Decision::Spam, 1));
        assert_eq!(scored.message, verdict(&Rules::default(), &[EmailInvalid]).message);
    }

    #[test]
    fn actions_turn_errors_and_points_into_each_other_or_off() {
        let mere = verdict(&with_action(EmailInvalid, Action::Points), &[EmailInvalid]);
        assert_eq!((mere.decision, mere.score), (Decision::Allow, 25));
        let hard = verdict(&with_action(LinksPresent, Action::Invalid), &[LinksPresent]);
        assert_eq!(hard.decision, Decision::Invalid);
        assert!(hard.errors[0].message.contains("Links are not accepted"));
        assert_eq!(verdict(&with_action(AgentBot, Action::Off), &[AgentBot]).signals, []);
    }
}
