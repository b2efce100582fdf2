use proptest::prelude::*;

use super::*;
use crate::input::tests::{fragments, seeded};

fn open(bytes: &[u8]) -> anyhow::Result<Rows> {
    Rows::new("rows", bytes, None, &BodyLimits::default())
}

fn describe(row: Result<Row, BadRow>) -> String {
    let row = match row {
        Ok(row) => row,
        Err(bad) => return bad.to_string(),
    };
    let fields = row.request.submission.fields.iter().map(|f| format!(" {}={}", f.name, f.value));
    format!("{}{}", row.line, fields.collect::<String>())
}

fn read(bytes: impl AsRef<[u8]>) -> Vec<String> {
    open(bytes.as_ref()).unwrap().map(describe).collect()
}

fn refusal(bytes: &[u8]) -> String {
    open(bytes).err().unwrap().to_string()
}

#[test]
fn every_encoding_separator_and_line_end_reads_alike() {
    for (separator, end) in [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n"), (", ", "\n")] {
        let text = "name~message\nJürgen~\"5 €, \"\"bar\"\";\nGruß…\"\n\n~\nEva~Hi"
            .replace('~', separator)
            .replace('\n', end);
        let marked = format!("\u{FEFF}{text}");
        for bytes in [
            text.clone().into_bytes(),
            marked.clone().into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
        ] {
            let expected = ["2 name=Jürgen message=5 €, \"bar\";\nGruß…", "6 name=Eva message=Hi"];
            assert_eq!(read(bytes), expected, "{text:?}");
        }
    }
}

#[test]
fn the_header_is_found_below_a_title() {
    for title in ["Anfragen, Mai\n\n", "Anfragen;;\n;;\n", "Form;contact\nStand;Mai\n", "sep=;\n\n"]
    {
        assert_eq!(
            read(format!("{title}name;ort;text\nEva;Ulm;a, b\n")),
            ["4 name=Eva ort=Ulm text=a, b"]
        );
    }
    assert_eq!(read("Umfrage\nq1;q2\na, b;c\nd;e\n"), ["3 q1=a, b q2=c", "4 q1=d q2=e"]);
    assert_eq!(read("Anfragen\nmessage\nHi, you\n"), ["3 message=Hi, you"]);
    assert!(open(b"Title\nname,text\nEva,Hi").unwrap().guesses[0].starts_with("line 2 is read as"));
}

#[test]
fn a_value_that_looks_like_a_name_is_no_header() {
    assert_eq!(read("q1,q2\nemail,phone\n"), ["2 q1=email q2=phone"]);
}

#[test]
fn a_bad_table_row_costs_only_itself() {
    let rows =
        read("name,text\nA,\"open\nB,\"fine\"\nC,x,y\nD\nE,\"so\" it is,\nname,text\nF,\"cut");
    let unclosed = "a quote is not closed; write a quote within a cell as two";
    assert_eq!(
        rows,
        [
            &format!("line 2: {unclosed}"),
            "3 name=B text=fine",
            "line 4: expected 2 cells as in the header, found 3",
            "line 5: expected 2 cells as in the header, found 1",
            "6 name=E text=\"so\" it is",
            &format!("line 8: {unclosed}"),
        ]
    );
}

#[test]
fn some_columns_are_no_fields() {
    let text =
        "Label,form,IP,User Agent,accept,headers.origin,fields.label,\nHam,a,::1,curl,*/*,o,x,";
    let row = open(text.as_bytes()).unwrap().next().unwrap().unwrap();
    let CheckRequest { form, submission, label } = &row.request;
    assert_eq!((form.as_deref(), label.as_deref()), (Some("a"), Some("ham")));
    assert_eq!(submission.ip, "::1".parse().ok());
    let headers = ["user-agent", "accept", "origin"].map(|name| submission.headers.get(name));
    assert_eq!(headers, [Some("curl"), Some("*/*"), Some("o")]);
    assert_eq!(describe(Ok(row)), "2 label=x");
    assert_eq!(read("name,accept\nEva,yes"), ["2 name=Eva accept=yes"]);
}

#[test]
fn columns_match_the_form_in_any_case_and_json_keys_do_not() {
    let rules = Rules { honeypots: vec!["website".into()], ..Rules::default() };
    for (text, expected) in [
        ("Name,Website\nEva,x", "2 Name=Eva website=x"),
        (r#"{"fields":{"Website":"x"}}"#, "1 Website=x"),
    ] {
        let mut row = open(text.as_bytes()).unwrap().next().unwrap().unwrap();
        row.match_columns(&rules);
        assert_eq!(describe(Ok(row)), expected);
    }
}

#[test]
fn a_bad_json_row_costs_only_itself() {
    let rows = read(
        "oops\n{\"fields\":{\"a\":1}}\r\n\n{\"fields\":{\"a\":\"cut\n\u{FEFF}{\"fields\":{\"a\":2}}",
    );
    assert_eq!(
        rows,
        [
            "line 1: a check request must be an object, in curly brackets",
            "2 a=1",
            "line 4: the JSON is broken at its end: expected a closing quote",
            "5 a=2"
        ]
    );
}

#[test]
fn indented_json_and_arrays_are_read() {
    assert_eq!(read("{\n \"fields\": {\"a\": 1}\n}\n"), ["1 a=1"]);
    let rows = read("[\n {\n  \"fields\": ?\n },\n {\n  \"fields\": {\"a\": 2}\n }\n]");
    assert!(rows[0].starts_with("line 2: "));
    assert_eq!(rows[1..], ["5 a=2"]);
}

#[test]
fn what_cannot_be_read_says_what_to_do() {
    assert!(refusal(b"PK\x03\x04...").contains("save it as CSV"));
    assert!(refusal(b"Eva,eva@example.org\nUte,ute@example.org").contains("no header row"));
    let cyrillic = encoding_rs::WINDOWS_1251.encode("name\nНаталья").0;
    assert!(refusal(&cyrillic).starts_with("line 2 is neither"));
    let named = Rows::new("", &cyrillic, Some(encoding_rs::WINDOWS_1251), &BodyLimits::default());
    assert_eq!(named.unwrap().map(describe).collect::<Vec<_>>(), ["2 name=Наталья"]);
    assert!(read(" \n").is_empty());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_file_ends_with_its_lines_in_order(bytes in fragments()) {
        let rows = open(&bytes).into_iter().flatten();
        let lines: Vec<_> = rows.map(|row| row.map_or_else(|bad| bad.line, |row| row.line)).collect();
        prop_assert!(lines.is_sorted());
    }

    #[test]
    fn what_a_csv_writer_wrote_is_read_back(
        rows in prop::collection::vec(["[a\"ü,;\n][a \"ü,;\t\n]{0,8}a", "[b\",;|]{1,8}"], 1..6),
        separator in prop::sample::select(&b",;\t"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        writer.write_record(["name", "message"]).unwrap();
        rows.iter().for_each(|row| writer.write_record(row).unwrap());
        let read = open(&writer.into_inner().unwrap()).unwrap().map(|row| {
            row.unwrap().request.submission.fields.into_iter().map(|f| f.value).collect::<Vec<_>>()
        });
        prop_assert_eq!(read.collect::<Vec<_>>(), rows);
    }
}
