//! The canonical forms that limits and lists use as keys.

use formgate_core::Submission;
use formgate_core::internal::{Keywords, PhoneFacts, PhoneType, Rules, Sender};
use formgate_core::internal::{domain_key, email_key, is_region, phone_key};

fn sender(fields: &[(&str, &str)]) -> Sender {
    let rules = Rules { region: Some("DE".into()), ..Rules::default() };
    let add = |post: Submission, (name, value): &(&str, &str)| post.with_field(*name, *value);
    rules.inspect(&fields.iter().fold(Submission::default(), add)).sender
}

#[test]
fn the_sender_comes_from_the_first_usable_field_of_each_kind() {
    let found = sender(&[
        ("name", " "),
        ("name", " Anna Beispiel "),
        ("email", "anna@"),
        ("email2", "An.na+shop@GMail.com"),
        ("email3", "other@example.org"),
        ("Handy", "+43 664 123456"),
        ("username", "Ännchen\u{200b}"),
    ]);
    let (field, region) = ("Handy".into(), Some("AT".into()));
    let expected = Sender {
        name: Some("Anna Beispiel".into()),
        email: Some("An.na+shop@gmail.com".into()),
        email_key: Some("anna@gmail.com".into()),
        phone: Some("+43664123456".into()),
        phone_facts: Some(PhoneFacts { field, region, kind: PhoneType::Mobile }),
        fingerprint: None,
        user: Some("ännchen".into()),
    };
    assert_eq!(found, expected);
}

#[test]
fn costly_and_worldwide_numbers_are_told_apart_for_dialling() {
    for (number, region, kind) in [
        ("0900 1 234567", Some("DE"), PhoneType::PremiumRate),
        ("0137 7 123456", Some("DE"), PhoneType::PremiumRate),
        ("+1 876 210 1234", Some("JM"), PhoneType::Mobile),
        ("+800 1234 5678", None, PhoneType::TollFree),
    ] {
        let facts = sender(&[("phone", number)]).phone_facts.unwrap();
        assert_eq!((facts.region.as_deref(), facts.kind), (region, kind), "{number}");
    }
}

#[test]
fn one_mailbox_has_one_key() {
    for (address, key) in [
        ("a.nn.a.be.ispiel@gmail.com", "annabeispiel@gmail.com"),
        ("An.na.b.eispiel+1@googlemail.com", "annabeispiel@gmail.com"),
        ("An.Na+x@Example.org", "an.na@example.org"),
        ("info@Bäckerei-Beispiel.de", "info@xn--bckerei-beispiel-vnb.de"),
        ("info@xn--bckerei-beispiel-vnb.de", "info@xn--bckerei-beispiel-vnb.de"),
        ("ju\u{308}rgen@example.org", "jürgen@example.org"),
        ("+1@example.org", "+1@example.org"),
    ] {
        assert_eq!(email_key(address).as_deref(), Some(key));
    }
    for bad in
        ["a@b", "A <a@b.de>", "a@[127.0.0.1]", "a@1.2.3.4", "a@b.de\r\nBcc: c@d.de", "a,b@c.de"]
    {
        assert_eq!(email_key(bad), None, "{bad}");
    }
}

#[test]
fn one_number_has_one_key() {
    for (key, spellings) in [
        (
            "+4930123456",
            &["030 / 123456", "0049 30 123456", "+49 (0)30 123456", "(030) 12 34-56"][..],
        ),
        ("+4930123456", &["\u{202a}+49\u{a0}30\u{2011}123456\u{202c}", "＋４９ ３０ １２３４５６"]),
        ("+4930123456", &["Tel.: 030 123456 (ab 18 Uhr)", "030 123456 x12", "0049 (0)30 123456"]),
        ("+4930123456", &["(0)30 123456", "030 123456, 0171 2345678", "+49 030 123456"]),
        ("+49301234567", &["49(0)301234567", "49 30 1234567"]),
        ("+491712345678", &["491712345678", "171 2345678", "0171 2345678 / 030 123456"]),
        ("+43664123456", &["43 (0)664 123456", "0043 664 123456"]),
    ] {
        for spelling in spellings {
            assert_eq!(phone_key(spelling, Some("DE")).as_deref(), Some(key), "{spelling}");
        }
    }
    assert_eq!(phone_key("030 123456", None), None);
    assert_eq!(phone_key("030 12345O", Some("DE")), None);
}

#[test]
fn settings_are_validated() {
    assert_eq!(domain_key(" MÜLLER.de. ").as_deref(), Some("xn--mller-kva.de"));
    assert_eq!(["", "a..de", "a b.de", "a@b.de"].map(domain_key), [None, None, None, None]);
    assert_eq!(
        ["DE", "US", "XX", "001", "", "ü"].map(is_region),
        [true, true, false, false, false, false]
    );
    assert!(Keywords::new(&["fine".into(), "?!".into()]).unwrap_err().contains("\"?!\""));
}
