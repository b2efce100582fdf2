//! `kind = "slack"` and `kind = "discord"`

use formgate_core::internal::Language;

use crate::clock::{MINUTE, Millis};
use crate::config::reader::Section;
use crate::config::values::{parse_http_url, parse_positive_span};
use crate::secret::Secret;

#[derive(Clone, Debug)]
pub(crate) struct Chat {
    /// Whoever knows it can post to the channel.
    pub(crate) url: Secret,
    pub(crate) language: Option<Language>,
    /// During an attack, the time from one summary to the next.
    pub(crate) summary_every: Millis,
}

impl Chat {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let url = section.required("url").and_then(|url| url.parse(parse_http_url));
        let language = section.get("language");
        let summary_every =
            section.parse("summary_every", parse_positive_span).unwrap_or(10 * MINUTE);
        Some(Self { url: Secret::new(url?), language, summary_every })
    }
}
