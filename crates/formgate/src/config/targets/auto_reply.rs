//! `kind = "auto_reply"`

use formgate_core::internal::Quota;
use lettre::message::Mailbox;

use super::Template;
use super::smtp::parse_mailbox;
use crate::clock::DAY;
use crate::config::limits::read_quota;
use crate::config::reader::Section;

#[derive(Clone, Debug)]
pub(crate) struct AutoReply {
    /// The SMTP target that it sends through.
    pub(crate) via: String,
    pub(crate) subject: Template,
    pub(crate) body: Template,
    pub(crate) reply_to: Option<Mailbox>,
    pub(crate) per_recipient: Quota,
}

impl AutoReply {
    pub(super) fn read(section: &Section<'_>) -> Option<Self> {
        let via = section.required("via").and_then(|via| via.get());
        let template = |key| {
            section.required(key)?.parse(|text| Template::parse(text, &Template::OF_AUTO_REPLY))
        };
        let (subject, body) = (template("subject"), template("body"));
        let reply_to = section.parse("reply_to", parse_mailbox);
        let cap = section.item("per_recipient").and_then(|cap| read_quota(&cap.section()));
        if section.get("alerts") == Some(true) {
            section.problem("alerts", "an auto-reply goes to visitors; set this on a mail target");
        }
        let per_recipient = cap.unwrap_or(Quota::new(1, DAY));
        Some(Self { via: via?, subject: subject?, body: body?, reply_to, per_recipient })
    }
}
