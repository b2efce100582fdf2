//! Headers that every browser sends.

use super::Parsed;
use crate::findings::Findings;
use crate::signal::Signal;

pub(super) fn check(form: &Parsed<'_>, found: &mut Findings) {
    let headers = &form.submission.headers;
    if headers.are_known() && headers.get("accept").is_none() {
        found.add(Signal::HeadersNoAccept, "");
    }
    if headers.first_hand && headers.get("accept-language").is_none() {
        found.add(Signal::HeadersNoLanguage, "");
    }
}
