use bytes::Bytes;
use futures_util::FutureExt;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const FORM: &str = "application/x-www-form-urlencoded";
const JSON: &str = "application/json";
const MULTIPART: &str = "multipart/form-data; boundary=\"b\"";

fn post(content_type: &str, body: impl AsRef<[u8]>) -> Result<Decoded, Unreadable> {
    let content_type = Some(content_type).filter(|given| !given.is_empty());
    let body = Bytes::copy_from_slice(body.as_ref());
    decode(content_type, body, &BodyLimits::default()).now_or_never().unwrap()
}

fn pairs(fields: &[Field]) -> Vec<String> {
    fields.iter().map(|field| format!("{}={}", field.name, field.value)).collect()
}

fn read(content_type: &str, body: impl AsRef<[u8]>) -> Vec<String> {
    pairs(&post(content_type, body).unwrap().fields)
}

fn multipart(parts: &[(&[u8], &[u8])]) -> Vec<u8> {
    let start = b"--b\r\nContent-Disposition: form-data; ";
    let parts =
        parts.iter().flat_map(|(head, value)| [start, *head, b"\r\n\r\n", value, b"\r\n"].concat());
    parts.chain(*b"--b--\r\n").collect()
}

fn check(body: &str) -> Result<CheckRequest, Unreadable> {
    CheckRequest::from_json(body.as_bytes(), &BodyLimits::default())
}

#[test]
fn urlencoded_keeps_order_repeats_and_stray_signs() {
    assert_eq!(
        read(FORM, "a=1+2%2B3&&b&a=100%&c=x=%zz%00\r\n"),
        ["a=1 2+3", "b=", "a=100%", "c=x=%zz\u{FFFD}"]
    );
    assert_eq!(read("", "\u{FEFF}a=1"), ["a=1"]);
}

#[test]
fn the_bytes_decide_between_utf8_and_western() {
    for charset in ["", "; charset=ISO-8859-1", ";Charset=\"utf-8\"", "; charset=unheard-of"] {
        for (sent, meant) in [
            ("J%FCrgen+%80", "Jürgen €"),
            ("J%C3%BCrgen", "Jürgen"),
            ("Gru%DF%85", "Gruß…"),
            ("%84Gru%DF%93", "„Gruß“"),
            ("Gr%C3%BC%C3%9Fe+%F0%9F", "Grüße \u{FFFD}"),
        ] {
            assert_eq!(
                read(&format!("{FORM}{charset}"), format!("a={sent}")),
                [format!("a={meant}")]
            );
        }
    }
}

#[test]
fn other_charsets_are_read_where_named() {
    assert_eq!(read(&format!("{FORM}; charset=windows-1251"), "a=%C4%E0"), ["a=Да"]);
    assert_eq!(read(FORM, "a=%A3&_charset_=ISO-8859-2")[0], "a=Ł");
    let part = b"name=a\r\nContent-Type: text/plain; charset=ISO-8859-2";
    assert_eq!(read(MULTIPART, multipart(&[(part, b"\xA3")])), ["a=Ł"]);
    let utf16: Vec<u8> =
        "\u{FEFF}{\"a\":\"ü\"}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read(JSON, utf16), ["a=ü"]);
}

#[test]
fn json_is_flattened_as_it_was_spelled() {
    let body = r#"{"n":1.50,"id":12345678901234567890123,"n":true,"x":null,"o":{"t":["a",1e3]},"l":[{"b":1},{"b":2}]}"#;
    let expected = [
        "n=1.50",
        "id=12345678901234567890123",
        "n=true",
        "o.t=a",
        "o.t=1e3",
        "l.0.b=1",
        "l.1.b=2",
    ];
    for content_type in [JSON, "application/ld+JSON; charset=utf-8", "text/plain", FORM, ""] {
        assert_eq!(read(content_type, format!("\u{FEFF} {body}\n")), expected);
    }
}

#[test]
fn a_cut_emoji_keeps_the_message() {
    let body = r#"{"a":"\ud83d\ude00 \ud83d\u00fc \ude00\u0000\ud83d"}"#;
    assert_eq!(read(JSON, body), ["a=😀 \u{FFFD}ü \u{FFFD}\u{FFFD}\u{FFFD}"]);
}

#[test]
fn broken_json_names_the_place_but_no_value() {
    for (body, cause) in [
        (r#"{"ü":geheim}"#, "the JSON is broken at character 6: expected a value"),
        (r#"{"a":"geheim"#, "the JSON is broken at its end: expected a closing quote"),
        (r#"{"a":1}{"a":2}"#, "the JSON is broken at character 8: expected nothing more"),
        ("[1]", "the JSON must be an object, in curly brackets"),
    ] {
        assert_eq!(post(JSON, body).unwrap_err().to_string(), cause);
    }
}

#[test]
fn limits_hold_exactly() {
    let too_many = Unreadable::TooManyFields { max: 200 };
    for (count, expected) in [(200, None), (201, Some(too_many))] {
        assert_eq!(post(FORM, "a=1&".repeat(count)).err(), expected);
        assert_eq!(post(JSON, format!("{{\"a\":{:?}}}", vec![1; count])).err(), expected);
        assert_eq!(
            post(MULTIPART, multipart(&vec![(&b"name=a"[..], &b""[..]); count])).err(),
            expected
        );
    }
    let nested = |depth| post(JSON, format!("{}1{}", "{\"a\":".repeat(depth), "}".repeat(depth)));
    assert!(nested(8).is_ok());
    assert_eq!(nested(9).unwrap_err(), Unreadable::TooDeep { max: 8 });
    assert_eq!(
        check(&format!("{{\"x\":{}", "[".repeat(100_000))).unwrap_err().code(),
        "request.too_deep"
    );
    let long_prefix = format!("{{\"{}\":[1,2,3]}}", "k".repeat(100_000));
    assert!(post(JSON, long_prefix).unwrap_err().to_string().contains("name is longer"));
}

#[test]
fn multipart_tells_files_from_text() {
    let body = multipart(&[
        (b"name=\"Stra\xDFe; 1\"", b"a\r\nb"),
        (b"name=\"none\"; filename=\"\"", b""),
        (b"filename=\"name=x.txt\"; name=\"cv\"", b""),
        (b"name=\"blob\"; filename=\"\"", b"x"),
    ]);
    let decoded = post(MULTIPART, &body).unwrap();
    assert_eq!(pairs(&decoded.fields), ["Straße; 1=a\r\nb"]);
    assert_eq!(decoded.uploads, ["cv", "blob"]);
    assert!(
        post(MULTIPART, &body[..body.len() - 9]).unwrap_err().to_string().contains("cut short")
    );
    assert!(post("multipart/form-data", &body).unwrap_err().to_string().contains("no boundary"));
}

#[test]
fn other_media_types_are_refused() {
    assert_eq!(
        post("text/xml; charset=utf-8", "<a/>").unwrap_err(),
        Unreadable::MediaType("text/xml".into())
    );
    assert_eq!(post("text/plain", "hello").unwrap_err().status(), 415);
}

#[test]
fn addresses_are_canonical() {
    for text in [
        "192.0.2.1",
        " 192.0.2.1:80",
        "::ffff:192.0.2.1",
        "\"[::ffff:c000:201]:_p\"",
        "::ffff:192.0.2.1:80",
    ] {
        assert_eq!(parse_address(text), Some([192, 0, 2, 1].into()), "{text}");
    }
    for text in ["fe80::1:80", "[fe80::1:80]", "fe80::1:80%eth0", "[fe80::1:80%25eth0]:443"] {
        assert_eq!(parse_address(text), "fe80::1:80".parse().ok(), "{text}");
    }
    for text in [
        "",
        "unknown",
        "192.0.2",
        "192.0.2.1:x",
        "[::1]x",
        "[::1",
        "192.0.2.1, 192.0.2.2",
        "fe80::1%a, ::2",
    ] {
        assert_eq!(parse_address(text), None, "{text}");
    }
}

#[test]
fn a_check_request_is_read() {
    let body = r#"{"x":[{"fields":1}],"form":"a","ip":"[::ffff:192.0.2.1]:80","label":"HAM",
        "headers":{"Accept":["a/b","c/d"],"referer":null},"fields":{"o":{"p":1}}}"#;
    let CheckRequest { form, submission, label } = check(body).unwrap();
    assert_eq!((form.as_deref(), label.as_deref()), (Some("a"), Some("ham")));
    assert_eq!(submission.ip, Some([192, 0, 2, 1].into()));
    assert_eq!(submission.headers.get("accept"), Some("a/b, c/d"));
    assert_eq!(pairs(&submission.fields), ["o.p=1"]);

    let bare = check(r#"{"form":null,"ip":"","headers":[],"fields":{}}"#).unwrap();
    assert!(
        bare.form.is_none() && bare.submission.ip.is_none() && !bare.submission.headers.are_known()
    );
}

#[test]
fn a_bad_check_request_names_its_key() {
    for (body, cause) in [
        (r#"{"name":"Eva"}"#, r#""fields" is missing"#),
        (r#"{"fields":"a=1"}"#, r#""fields" must be an object"#),
        (r#"{"fields":"#, "the JSON is broken at its end"),
        (r#"{"fields":{"a":1},"fields":{}}"#, r#""fields" is given twice"#),
        (r#"{"fields":{},"ip":"localhost"}"#, r#""ip" is not one IP address"#),
        (r#"{"fields":{},"form":["a"]}"#, r#""form" must be a string"#),
    ] {
        assert!(check(body).unwrap_err().to_string().starts_with(cause), "{body}");
    }
}

pub(crate) fn seeded() -> ProptestConfig {
    ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

/// Any bytes, mixed with enough syntax to get past a parser's first step.
pub(crate) fn fragments() -> impl Strategy<Value = Vec<u8>> {
    let syntax = "{ } [ ] \" , ; : \\ \\u \\ud83d ü % = & \0 \n \r \t 1 null name sep= {\"fields\": {\"a\": --b--";
    let part = "--b\r\nContent-Disposition: form-data; name=";
    let pieces: Vec<_> =
        syntax.split(' ').chain([part, "\r\n\r\n", "\r\n", " "]).map(Vec::from).collect();
    let piece = prop_oneof![6 => prop::sample::select(pieces), 1 => any::<u8>().prop_map(|byte| vec![byte])];
    prop::collection::vec(piece, 0..30).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_bytes_are_refused_or_fit_to_store(start in "(\\{\"a\":\"?)?", bytes in fragments()) {
        let body = [start.as_bytes(), &bytes].concat();
        let text = String::from_utf8_lossy(&body);
        let posted = [FORM, JSON, MULTIPART, &format!("{FORM};{text}")].map(|kind| post(kind, &body).map(|d| d.fields));
        let checked = check(&text).map(|request| request.submission.fields);
        for fields in posted.into_iter().chain([checked]).flatten() {
            prop_assert!(!pairs(&fields).concat().contains('\0'));
        }
        prop_assert!(parse_address(&text).is_none_or(|ip| ip == ip.to_canonical()));
    }

    #[test]
    fn what_other_libraries_encode_is_read_back(name in "[^\0\u{FEFF}]{1,9}", value in "([^\0\u{FEFF}]|[\"\\\\\n%+&=]){0,40}") {
        let expected = [format!("{name}={value}")];
        let form = url::form_urlencoded::Serializer::new(String::new()).append_pair(&name, &value).finish();
        prop_assert_eq!(&read(FORM, form), &expected);
        prop_assert_eq!(&read(JSON, serde_json::json!({ &name: value }).to_string()), &expected);
    }
}
