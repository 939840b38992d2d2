//! The manual's page of findings is made from their declarations.

use lpod_core::finding::{Kind, Outcome};

const INTRODUCTION: &str = "\
# lpod stopped or withheld a number

A *finding* is something that lpod noticed in the input or in the results. Messages and the report give its name in brackets, and
`summary.json` lists it under `applied` or `findings`. A key that you set always wins, and `--raw` takes the data as they are.
";

const SECTIONS: [(Outcome, &str, &str); 4] = [
    (
        Outcome::Stop,
        "It stopped",
        "Only you can know what is right. If a pass is the first to find one of these, the results that it spoils are withheld.",
    ),
    (
        Outcome::Withhold,
        "It withheld a number",
        "That number is null in every table and object, and `withheld` in the summary has the reason. The other results hold.",
    ),
    (
        Outcome::Correct,
        "It corrected the input",
        "The run's `config.toml` has the keys that were set, so that it repeats the run.",
    ),
    (Outcome::Note, "It made a note", "No number is wrong."),
];

fn page() -> String {
    let mut page = INTRODUCTION.to_owned();
    for (outcome, heading, text) in SECTIONS {
        page += &format!(
            "\n## {heading}\n\n{text}\n\n| Name | What it means, and what to do |\n|---|---|\n"
        );
        for kind in Kind::ALL.iter().filter(|kind| kind.outcome() == outcome) {
            page += &format!("| `{}` | {} |\n", kind.name(), kind.meaning());
        }
    }
    page
}

#[test]
fn the_manual_has_every_finding() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/findings.md");
    if std::env::var_os("LPOD_WRITE_FINDINGS").is_some() {
        std::fs::write(path, page()).unwrap();
    }
    let written = std::fs::read_to_string(path).unwrap().replace("\r\n", "\n");
    assert!(
        written == page(),
        "run this test with LPOD_WRITE_FINDINGS=1"
    );
}
