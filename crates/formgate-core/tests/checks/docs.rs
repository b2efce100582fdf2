use formgate_core::internal::{Rules, Signal};

#[test]
fn the_manual_has_every_signal_with_its_points_and_cap() {
    // The page is not part of the packaged crate, so it is read at run time.
    let page = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/checks.md");
    let page = std::fs::read_to_string(page).unwrap();
    let caps = Rules::default().caps;
    let row = |signal: &Signal| {
        let cap = caps.get(signal.group()).map_or("none".to_owned(), i32::to_string);
        let (code, points, meaning) = (signal.code(), signal.default_points(), signal.meaning());
        format!("| `{code}` | {points} | {cap} | {meaning} |")
    };
    let expected = Signal::ALL.iter().map(row).collect::<Vec<_>>().join("\n");
    let table = format!("|---|---|---|---|\n{expected}\n\n");
    assert!(page.contains(&table), "the table of signals should read:\n{expected}");
}
