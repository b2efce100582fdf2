//! A field's kind from its name. The last word that means something decides, as in English and
//! German compounds: `customer_email` is an address, and `email_consent` is not.

use smallvec::SmallVec;

use super::FieldKind;

/// What one word of a name says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Is(FieldKind),
    /// `name`, which is a person's only in the right company.
    AnyName,
    /// `pass` or `pin`, which are secrets only by themselves: a `ski_pass` must be kept.
    MaybeSecret,
    /// `user` or `login`: a login name by itself, and filler before another word.
    Account,
    /// Something with a name that is not the sender's.
    Thing,
    /// Makes the field a choice, as in `contact_by_email`.
    Choice,
    /// Part of a form's defences wherever it stands, as in `g-recaptcha-response`.
    Guard,
    /// Says nothing about the kind.
    Filler,
    Unknown,
}

struct Word {
    role: Role,
    /// Whether it opens a step of a path such as `contact[name]` or `contact.name`.
    opens_step: bool,
}

impl FieldKind {
    /// Guesses from usual English and German field names. Unknown names are free text.
    pub fn infer(name: &str) -> Self {
        let words = words(name);
        let has = |role: Role| words.iter().any(|word| word.role == role);
        let is_bare = |role: Role| {
            let mut roles = words.iter().map(|word| word.role);
            has(role) && roles.all(|r| r == role || matches!(r, Role::Filler | Role::Account))
        };
        if has(Role::Is(Self::Secret)) || is_bare(Role::MaybeSecret) {
            return Self::Secret;
        }
        let kind = by_last_word(&words);
        match kind {
            _ if is_technical(name) => Self::Other,
            _ if has(Role::Guard) => Self::Other,
            // Frameworks mark their own fields so; `_replyto` and `_username` are the visitor's.
            Self::Text | Self::Name | Self::Url if name.starts_with('_') => Self::Other,
            Self::Email | Self::Phone if has(Role::Is(Self::User)) => Self::User,
            Self::Email | Self::Phone if has(Role::Choice) => Self::Other,
            kind => kind,
        }
    }
}

fn by_last_word(words: &[Word]) -> FieldKind {
    let Some(at) = words.iter().rposition(|word| word.role != Role::Filler) else {
        return FieldKind::Text;
    };
    let before = at.checked_sub(1).map(|before| words[before].role);
    match (before, words[at].role) {
        (_, Role::Is(kind)) => kind,
        // `user[login]`, but not `user[address]`.
        (None | Some(Role::Account | Role::Filler), Role::Account) if at + 1 == words.len() => {
            FieldKind::User
        }
        (Some(Role::Thing), Role::AnyName) => FieldKind::Text,
        (_, Role::AnyName) if words[at].opens_step => FieldKind::Name,
        (Some(Role::Account), Role::AnyName) => FieldKind::User,
        (None | Some(Role::Filler), Role::AnyName) => FieldKind::Name,
        _ => FieldKind::Text,
    }
}

fn is_technical(name: &str) -> bool {
    const PREFIXES: [&str; 5] = ["metadata.", "metadata[", "meta.", "meta[", "utm_"];
    let starts_with = |prefix: &str| {
        name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
    };
    PREFIXES.into_iter().any(starts_with)
}

/// Splits at everything but letters, and where a capital follows a small letter.
fn words(name: &str) -> SmallVec<[Word; 8]> {
    let mut words = SmallVec::new();
    let mut letters = SmallVec::<[u8; 32]>::new();
    let mut previous = None;
    let (mut opens_step, mut after_small) = (false, false);
    for byte in name.bytes().chain([b' ']) {
        let is_letter = byte.is_ascii_alphabetic() || !byte.is_ascii();
        if !letters.is_empty() && (!is_letter || (after_small && byte.is_ascii_uppercase())) {
            let word = str::from_utf8(&letters).unwrap_or_default();
            let role = previous.and_then(|first| pair(first, word)).unwrap_or_else(|| role(word));
            words.push(Word { role, opens_step });
            previous = PAIRS.iter().map(|(first, ..)| *first).find(|first| *first == word);
            letters.clear();
            opens_step = false;
        }
        if is_letter {
            letters.push(byte.to_ascii_lowercase());
        }
        opens_step |= matches!(byte, b'.' | b'[');
        after_small = byte.is_ascii_lowercase();
    }
    words
}

/// Two words that mean something else together.
const PAIRS: [(&str, &str, FieldKind); 11] = [
    ("reply", "to", FieldKind::Email),
    ("pass", "word", FieldKind::Secret),
    ("pass", "number", FieldKind::Other),
    ("pass", "nummer", FieldKind::Other),
    ("pass", "nr", FieldKind::Other),
    ("card", "number", FieldKind::Secret),
    ("cc", "number", FieldKind::Secret),
    ("api", "key", FieldKind::Secret),
    ("user", "agent", FieldKind::Other),
    ("time", "zone", FieldKind::Other),
    ("form", "name", FieldKind::Other),
];

fn pair(first: &str, second: &str) -> Option<Role> {
    let found = PAIRS.iter().find(|(one, two, _)| (*one, *two) == (first, second));
    found.map(|(.., kind)| Role::Is(*kind))
}

#[rustfmt::skip]
fn role(word: &str) -> Role {
    use FieldKind::{Email, Name, Other, Phone, Secret, Text, Url, User};
    match word {
        "name" => Role::AnyName,
        "firstname" | "lastname" | "fullname" | "surname" | "forename" | "givenname" | "familyname"
        | "middlename" | "yourname" | "contactname" | "customername" | "fname" | "lname" | "author"
        | "vorname" | "nachname" | "familienname" | "zuname" | "kundenname" | "ansprechpartner"
        | "ansprechpartnerin" => Role::Is(Name),
        "email" | "mail" | "replyto" | "mailadresse" | "mailaddress" => Role::Is(Email),
        "phone" | "tel" | "telephone" | "telefon" | "mobile" | "mobil" | "cell" | "cellphone"
        | "mobilephone" | "handy" | "festnetz" | "telnr" | "telno" | "phoneno" | "telefonnr"
        | "handynr" | "handynummer" | "mobilnummer" | "mobilfunknummer" | "mobilenumber"
        | "mobiltelefon" | "festnetznummer" => Role::Is(Phone),
        "message" | "nachricht" | "comment" | "subject" | "betreff" => Role::Is(Text),
        "url" | "website" | "homepage" | "webseite" | "internetseite" | "web" | "link"
        | "linkedin" | "github" | "portfolio" => Role::Is(Url),
        "username" | "loginname" | "userlogin" | "benutzername" | "nutzername" | "anmeldename"
        | "benutzerkennung" => Role::Is(User),
        "user" | "login" | "benutzer" => Role::Account,
        "pwd" | "pw" | "passphrase" | "passcode" | "cvv" | "cvc" | "otp" | "totp" | "apikey"
        | "cardnumber" | "ccnumber" | "kreditkartennummer" | "geheimzahl" => Role::Is(Secret),
        "pass" | "pin" | "secret" => Role::MaybeSecret,
        "id" | "ids" | "uid" | "uuid" | "guid" | "key" | "hash" | "signature" | "sig" | "session"
        | "sid" | "code" | "coupon" | "voucher" | "iban" | "bic" | "fax" | "altcha" | "gclid"
        | "fbclid" | "msclkid" | "timestamp" | "redirect" | "referrer" | "referer" | "useragent"
        | "fingerprint" | "timezone" | "screen" | "submit" | "action" | "consent" | "privacy"
        | "terms" | "gdpr" | "dsgvo" | "agb" | "optin" | "agree" | "accept" | "acceptance"
        | "einwilligung" | "zustimmung" | "viewstate" | "honeypot" => Role::Is(Other),
        "company" | "organization" | "organisation" | "business" | "product" | "project" | "event"
        | "item" | "items" | "file" | "firma" | "unternehmen" | "produkt" => Role::Thing,
        "by" | "via" | "per" | "or" | "oder" | "is" | "has" | "use" | "send" | "notify" | "allow"
        | "prefer" | "prefers" | "wants" | "receive" | "method" | "preference"
        | "show" | "hide" | "opt" => Role::Choice,
        "your" | "my" | "ihr" | "ihre" | "dein" | "deine" | "e" | "contact" | "kontakt" | "customer"
        | "kunde" | "client" | "sender" | "from" | "visitor" | "guest" | "billing" | "shipping"
        | "first" | "last" | "full" | "given" | "family" | "middle" | "vor" | "nach" | "address"
        | "adresse" | "addr" | "number" | "nummer" | "nr" | "no" | "num" | "confirm" | "repeat"
        | "confirmation" | "again" | "wiederholen" | "new" | "old" | "current" | "field" | "fields"
        | "input" | "txt" | "form" | "data" | "value" | "optional" => Role::Filler,
        _ => compound(word),
    }
}

/// Words that are written as one, such as `emailadresse` or `csrfmiddlewaretoken`.
fn compound(word: &str) -> Role {
    let holds = |parts: &[&str]| parts.iter().any(|part| word.contains(part));
    let ends = |parts: &[&str]| parts.iter().any(|part| word.ends_with(part));
    if holds(&["passw", "kennwort"]) {
        Role::Is(FieldKind::Secret)
    } else if holds(&["csrf", "xsrf", "captcha"]) || matches!(word, "nonce" | "turnstile") {
        Role::Guard
    } else if holds(&["datenschutz"]) || ends(&["token", "wpnonce"]) {
        Role::Is(FieldKind::Other)
    } else if ends(&["emailaddress", "emailadresse", "youremail", "useremail", "contactemail"]) {
        Role::Is(FieldKind::Email)
    } else if ends(&["phonenumber", "telefonnummer", "rufnummer"]) {
        Role::Is(FieldKind::Phone)
    } else {
        Role::Unknown
    }
}
