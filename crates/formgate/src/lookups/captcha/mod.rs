//! Another provider's captcha: the service vouches for a response, and we check that it was
//! earned on this form's site.

mod friendly;
mod hcaptcha;
mod recaptcha;
mod siteverify;
mod turnstile;

use std::net::IpAddr;

use formgate_core::internal::Signal;

use super::{Note, Notes, Question, Round, Unavailable};
use crate::config::{Captcha, CaptchaKind, Fail};

const MAX_REPLY_BYTES: usize = 64 << 10;

/// What is put to a service.
struct Attempt<'a> {
    captcha: &'a Captcha,
    response: &'a str,
    ip: Option<IpAddr>,
}

enum Answer {
    Solved(Solved),
    /// With the service's error code.
    Refused(String),
}

#[derive(Default)]
struct Solved {
    hostname: Option<String>,
    action: Option<String>,
    /// From 0 to 1, where high means a person.
    score: Option<f64>,
}

pub(super) async fn look_up(round: &Round<'_>, question: &Question<'_>) -> Notes {
    let (Some(captcha), Some(response)) = (&question.form.captcha, question.captcha) else {
        return Notes::new();
    };
    if let Some(note) = unfit(captcha.kind, response) {
        return vec![note];
    }
    let attempt = Attempt { captcha, response, ip: question.ip };
    let call = async {
        match captcha.kind {
            CaptchaKind::Turnstile => turnstile::verify(&attempt).await,
            CaptchaKind::Hcaptcha => hcaptcha::verify(&attempt).await,
            CaptchaKind::Recaptcha => recaptcha::verify(&attempt).await,
            CaptchaKind::Friendly => friendly::verify(&attempt).await,
        }
    };
    // A breaker for each form, so that one form's wrong secret does not pause the others.
    let service = format!("{} ({})", captcha.kind.name(), question.form.name);
    match round.ask(&service, call).await {
        Ok(Answer::Solved(solved)) => objection(captcha, &solved).into_iter().collect(),
        Ok(Answer::Refused(code)) => vec![Note::new(Signal::CaptchaFailed, code)],
        Err(cause) => {
            let mut notes = vec![Note::unavailable(captcha.kind.name(), &cause)];
            if captcha.fail == Fail::Closed {
                notes.push(Note::new(Signal::CaptchaUnchecked, ""));
            }
            notes
        }
    }
}

/// A service may call such a response a bad request, which would pass for an outage.
fn unfit(kind: CaptchaKind, response: &str) -> Option<Note> {
    let max_bytes = match kind {
        CaptchaKind::Turnstile => 2_048,
        CaptchaKind::Friendly => 16_000,
        // These two document no limit.
        CaptchaKind::Hcaptcha | CaptchaKind::Recaptcha => 32 << 10,
    };
    if response.is_empty() {
        Some(Note::new(Signal::CaptchaMissing, kind.field()))
    } else if response.len() > max_bytes || !response.bytes().all(|b| b.is_ascii_graphic()) {
        Some(Note::new(Signal::CaptchaFailed, "malformed response"))
    } else {
        None
    }
}

fn objection(captcha: &Captcha, solved: &Solved) -> Option<Note> {
    let hostname = solved.hostname.as_deref().filter(|name| !name.is_empty());
    if let Some(hostname) = hostname.filter(|name| !captcha.allows_hostname(name)) {
        return Some(Note::new(Signal::CaptchaFailed, format!("solved on {hostname}")));
    }
    // Unlike the host name, the action is the page's to leave out.
    if captcha.action.is_some() && solved.action != captcha.action {
        let action = solved.action.as_deref().unwrap_or_default();
        return Some(Note::new(Signal::CaptchaFailed, format!("solved for the action {action:?}")));
    }
    let low = solved.score.filter(|&score| score < captcha.min_score)?;
    Some(Note::new(Signal::CaptchaLowScore, low.to_string()))
}

/// Sorts a refusal by its codes. Only those of `not_the_visitors` mean an outage, so that a code
/// which we do not know opens no way round the captcha.
fn refusal(codes: &[String], not_the_visitors: &[&str]) -> Result<Answer, Unavailable> {
    if !codes.is_empty() && codes.iter().all(|code| not_the_visitors.contains(&code.as_str())) {
        return Err(Unavailable(codes.join(", ")));
    }
    Ok(Answer::Refused(codes.join(", ")))
}
