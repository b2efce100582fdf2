//! The one table of signals: codes, default points and group caps.

/// What a signal does under the default policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    /// Adds its points.
    Points,
    /// Adds its points and makes the post at least `suspect`. People cause it too, so it is never
    /// what tips a post into `spam`.
    Doubt,
    /// A field error. The points count only once the operator makes it a mere signal.
    Error,
    /// Makes the post `spam`, outside the score.
    Spam,
    /// Makes the post `unconfirmed`, outside the score.
    Confirm,
}

macro_rules! signals {
    ($($variant:ident $code:literal $points:literal $effect:ident $meaning:literal)*) => {
        /// Something that a check observed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Signal {
            $(#[doc = $meaning] $variant,)*
        }

        impl Signal {
            pub const ALL: &[Signal] = &[$(Signal::$variant,)*];

            pub fn code(self) -> &'static str {
                match self { $(Signal::$variant => $code,)* }
            }

            /// What it means, in words for an operator.
            pub fn meaning(self) -> &'static str {
                match self { $(Signal::$variant => $meaning,)* }
            }

            pub fn default_points(self) -> i32 {
                match self { $(Signal::$variant => $points,)* }
            }

            pub(crate) fn effect(self) -> Effect {
                match self { $(Signal::$variant => Effect::$effect,)* }
            }
        }
    };
}

signals! {
    HoneypotFilled      "honeypot.filled"       60 Points "A hidden field holds something that no autofill would write."
    HoneypotAutofilled  "honeypot.autofilled"   45 Doubt  "A hidden field is filled, perhaps by the browser's autofill."
    AgentBot            "agent.bot"             45 Points "The User-Agent names a bot, a crawler or a program."
    AgentTool           "agent.tool"             5 Points "The User-Agent names an HTTP library or a command-line tool."
    AgentHeadless       "agent.headless"         5 Points "The User-Agent names a remote-controlled browser."
    AgentMissing        "agent.missing"         45 Points "There is no User-Agent."
    AgentNotBrowser     "agent.not_browser"     30 Points "The User-Agent has no browser's signature."
    AgentObsolete       "agent.obsolete"        25 Points "The User-Agent names a long-obsolete browser or system."
    ClientBot           "client.bot"            30 Points "The page reports the User-Agent of a bot, a crawler or a program."
    ClientTool          "client.tool"            5 Points "The page reports an HTTP library or a command-line tool."
    ClientHeadless      "client.headless"        5 Points "The page reports a remote-controlled browser."
    ClientNotBrowser    "client.not_browser"    15 Points "The page reports a User-Agent with no browser's signature."
    ClientObsolete      "client.obsolete"       10 Points "The page reports a long-obsolete browser or system."
    ClientWebdriver     "client.webdriver"      15 Points "The browser says that a program controls it."
    ClientScreen        "client.screen"         10 Points "The page reports an implausible screen size."
    ClientTimezone      "client.timezone"        5 Points "The page reports a server's time zone, or none that exists."
    FingerprintShared   "fingerprint.shared"     5 Points "The same fingerprint came from many addresses within an hour."
    TokenMissing        "token.missing"          0 Confirm "The form requires a token, and there is no good one."
    TokenInvalid        "token.invalid"         25 Points "The token is forged, unsolved, oversized or for another form."
    TokenExpired        "token.expired"          5 Points "The token has expired."
    TokenReplayed       "token.replayed"        15 Points "The token was used for another post before."
    TokenTooFast        "token.too_fast"        45 Doubt  "The form was sent before its minimum time."
    TokenQuick          "token.quick"            5 Points "The form was sent soon after its minimum time."
    TokenConfirmed      "token.confirmed"       45 Doubt  "The sender confirmed the post on a page instead of solving a token."
    HeadersNoAccept     "headers.no_accept"     15 Points "There is no Accept header."
    HeadersNoLanguage   "headers.no_language"    5 Points "There is no Accept-Language header."
    TimingRapid         "timing.rapid"          15 Points "The same address posted a moment before."
    FieldRequired       "field.required"        20 Error  "A required field is empty."
    FieldTooShort       "field.too_short"       15 Error  "A field is shorter than its minimum."
    FieldTooLong        "field.too_long"        15 Error  "A field is longer than its maximum."
    FieldAllEmpty       "field.all_empty"       45 Error  "Nothing was filled in."
    EmailInvalid        "email.invalid"         25 Error  "The e-mail address is malformed."
    EmailDisposable     "email.disposable"      30 Points "The e-mail address belongs to a throw-away provider."
    EmailTypo           "email.typo"            10 Points "The e-mail domain is a near miss of a major provider."
    EmailNoMail         "email.no_mail"         25 Error  "DNS says that the e-mail domain does not exist or takes no mail."
    EmailUnverified     "email.unverified"      10 Points "The e-mail validator found no server for the domain."
    PhoneInvalid        "phone.invalid"         20 Error  "The phone number cannot exist."
    PhonePremium        "phone.premium"         25 Points "The phone number is a premium-rate or shared-cost one."
    PhoneNotCallable    "phone.not_callable"    20 Error  "The form starts a call, and this number may not be dialled."
    NameKeyboard        "name.keyboard"         35 Points "The name is a run of neighbouring keys."
    NameRandom          "name.random"           40 Points "The name is a random mix of upper and lower case."
    NameLink            "name.link"             35 Points "The name holds a link."
    KeywordsStrong      "keywords.strong"       35 Points "The text holds a phrase that is rare outside spam."
    KeywordsWeak        "keywords.weak"         12 Points "The text holds a word that is common in spam."
    KeywordsCustom      "keywords.custom"       45 Points "The text holds one of the form's own keywords."
    LinksPresent        "links.present"         10 Points "The text holds a link."
    LinksMany           "links.many"            20 Points "The text holds many links."
    LinksMarkup         "links.markup"          40 Points "The text holds a link in HTML or forum markup."
    TextShouting        "text.shouting"         15 Points "The text is mostly in capitals."
    TextRandom          "text.random"           35 Points "A text is a random mix of upper and lower case."
    CaptchaMissing      "captcha.missing"       45 Error  "The form's captcha has no response."
    CaptchaFailed       "captcha.failed"        45 Error  "The captcha's response is wrong, used, or from another site or action."
    CaptchaUnchecked    "captcha.unchecked"      0 Error  "The captcha's service is unavailable, and the form fails closed."
    CaptchaLowScore     "captcha.low_score"     45 Points "The captcha's service doubts that the sender is a person."
    LocationHosting     "location.hosting"      10 Points "The address belongs to a hosting network."
    LocationAnonymous   "location.anonymous"    10 Points "The address is a VPN, a public proxy or a Tor exit."
    LocationPhone       "location.phone"        10 Points "The phone number is from another country than the address."
    LocationTimezone    "location.timezone"      5 Points "The page reports a time zone of another country than the address's."
    CloudflareBot       "cloudflare.bot"        45 Points "Cloudflare's bot score is under the minimum."
    LlmSpam             "llm.spam"               0 Spam   "The language model is confident that the post is spam."
    LookupUnavailable   "lookup.unavailable"     0 Points "An outside service gave no usable answer."
    CampaignText        "campaign.text"         45 Points "Many senders posted the same long text, or nearly so."
    TextRandomFields    "text.random_fields"    35 Points "Several texts are random mixes of upper and lower case."
    TextForeignScript   "text.foreign_script"   20 Points "A text is in a script that the form's language does not use."
    TextModel           "text.model"            80 Points "The text model takes the text for spam; the surer, the more points."
    LearnedSpam         "learned.spam"          80 Points "The operator marked the same text as spam."
    LearnedHam          "learned.ham"         -100 Points "The operator marked the same text as ham; takes back the text's points."
    FeedRange           "feed.range"            25 Points "The sender's address is in a range that a feed lists."
    LimitExceeded       "limit.exceeded"         0 Spam   "The post went over a limit that sends to quarantine."
}

/// The most that the signals of one group add together. Other groups have no cap.
pub(crate) const GROUP_CAPS: &[(&str, i32)] = &[
    ("honeypot", 60),
    ("agent", 50),
    ("client", 35),
    ("email", 40),
    ("name", 45),
    ("keywords", 65),
    ("links", 60),
    ("location", 20),
];

impl Signal {
    /// The part of the code before the dot.
    pub fn group(self) -> &'static str {
        let code = self.code();
        code.split_once('.').map_or(code, |(group, _)| group)
    }

    /// Whether the fields and headers alone give this signal, so that a stored post gives it again.
    pub fn rests_on_content(self) -> bool {
        use Signal::{ClientWebdriver, EmailDisposable, EmailInvalid, EmailTypo};
        const GROUPS: [&str; 11] = [
            "honeypot", "agent", "client", "headers", "field", "name", "keywords", "links", "text",
            "model", "phone",
        ];
        matches!(self, EmailInvalid | EmailDisposable | EmailTypo)
            || (GROUPS.contains(&self.group()) && self != ClientWebdriver)
    }

    /// The signals that a code, or a group written as `group.*`, stands for.
    pub fn matching(pattern: &str) -> impl Iterator<Item = Signal> {
        let group = pattern.strip_suffix(".*");
        let all = Self::ALL.iter().copied();
        all.filter(move |signal| signal.code() == pattern || Some(signal.group()) == group)
    }
}
