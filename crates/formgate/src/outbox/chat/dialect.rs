//! What differs between Slack and Discord: how text is kept from being read as markup.

use serde_json::{Value, json};

/// Discord's flag against link previews.
const SUPPRESS_EMBEDS: u8 = 4;

#[derive(Clone, Copy)]
pub(in crate::outbox) enum Dialect {
    Slack,
    Discord,
}

impl Dialect {
    /// What a message holds, less room for the line that numbers the parts of a long one.
    fn room(self) -> usize {
        match self {
            Self::Slack => 3_000 - 100,
            Self::Discord => 2_000 - 100,
        }
    }

    fn escape(self, text: &str) -> String {
        match self {
            Self::Slack => text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"),
            // Discord keeps adding markup, and takes a backslash before any punctuation.
            Self::Discord => (text.chars())
                .flat_map(|c| c.is_ascii_punctuation().then_some('\\').into_iter().chain([c]))
                .collect(),
        }
    }

    /// Cuts plain text into pieces that fit a message once they are escaped.
    pub(super) fn split(self, text: &str) -> Vec<&str> {
        let (mut pieces, mut start, mut used) = (Vec::new(), 0, 0);
        for (at, c) in text.char_indices() {
            let width = self.escape(c.encode_utf8(&mut [0; 4])).encode_utf16().count();
            if used + width > self.room() {
                pieces.push(&text[start..at]);
                (start, used) = (at, 0);
            }
            used += width;
        }
        pieces.push(&text[start..]);
        pieces
    }

    /// `preview` is for notifications. Slack reads markup in it, so it is never a visitor's text.
    pub(super) fn payload(self, preview: &str, text: &str) -> Value {
        let text = self.escape(text);
        match self {
            Self::Slack => json!({
                "text": self.escape(preview),
                "blocks": [{
                    "type": "section",
                    "text": {"type": "plain_text", "text": text, "emoji": false},
                }],
                "unfurl_links": false,
                "unfurl_media": false,
            }),
            Self::Discord => json!({
                "content": text,
                "allowed_mentions": {"parse": []},
                "flags": SUPPRESS_EMBEDS,
            }),
        }
    }
}
