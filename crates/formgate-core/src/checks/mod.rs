//! The checks, one file each. They observe; the policy decides.

mod agent;
mod campaign;
mod client;
mod email;
mod fields;
mod headers;
mod honeypot;
mod keywords;
mod links;
mod model;
mod name;
mod parsed;
mod phone;
mod random;
mod script;
mod sender;
mod shouting;
mod timing;

pub use campaign::Sketch;
pub use email::{domain_key, email_key, is_unknown_domain, meant_domain, with_parents};
pub use keywords::Keywords;
use parsed::Parsed;
pub(crate) use parsed::texts_of;
pub use phone::{PhoneFacts, PhoneType, is_callable, is_region, phone_key};
pub use sender::user_key;

use crate::findings::Findings;
use crate::policy::Rules;
use crate::submission::Submission;

const CHECKS: &[fn(&Parsed<'_>, &mut Findings)] = &[
    honeypot::check,
    agent::check,
    client::check,
    headers::check,
    timing::check,
    fields::check,
    email::check,
    phone::check,
    name::check,
    keywords::check,
    links::check,
    shouting::check,
    random::check,
    campaign::note,
    script::check,
    model::check,
    sender::note,
];

pub(crate) fn run(rules: &Rules, submission: &Submission) -> Findings {
    let form = Parsed::new(rules, submission);
    let mut found = Findings::default();
    for check in CHECKS {
        check(&form, &mut found);
    }
    found
}
