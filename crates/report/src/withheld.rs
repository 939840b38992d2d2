//! What was corrected, withheld and noted. A figure of a withheld result gives way to the reason.

use lpod_core::finding::{Finding, Outcome, Spoiled};
use lpod_stats::Sums;
use lpod_store::{Applied, Summary};

use crate::figure::Figure;
use crate::page::Section;

/// Why a run has no figure of this name, if that is because its result is withheld.
pub fn reason_for_no_figure<'a>(summary: &'a Summary, figure: &str) -> Option<&'a String> {
    Sums::all_tables()
        .flat_map(|table| table.figures)
        .find(|own| own.name == figure)?
        .rests_on
        .iter()
        .filter(|&&result| summary.lacks(result))
        .find_map(|result| summary.withheld.get(result))
}

pub fn without_withheld(mut figures: Vec<Figure>, summary: &Summary) -> Vec<Figure> {
    figures.retain(|figure| reason_for_no_figure(summary, &figure.name).is_none());
    figures
}

/// The answer to a criterion: a number, "withheld", or that the kept modes are too few.
pub fn modes_text(summary: &Summary, key: &str, modes: Option<usize>) -> String {
    match modes {
        Some(modes) => modes.to_string(),
        None if summary.withholds_criterion(key).is_some() => "withheld".into(),
        None => format!("> {}", summary.modes),
    }
}

/// Whether some criterion needs more modes than were kept.
pub fn needs_more_modes(summary: &Summary) -> bool {
    summary
        .modes_needed
        .criteria()
        .iter()
        .any(|(key, _, modes)| modes.is_none() && summary.withholds_criterion(key).is_none())
}

/// The line that names the corrections, if there are any.
pub fn corrected_line(applied: &[Applied]) -> Option<(&'static str, String)> {
    let each: Vec<String> = applied.iter().map(Applied::to_string).collect();
    (!each.is_empty()).then(|| ("Corrected", each.join("; ")))
}

/// The line that names the withheld results, if there are any.
pub fn withheld_line(summary: &Summary) -> Option<(&'static str, String)> {
    let mut shown = Vec::new();
    let mut each = Vec::new();
    for finding in &summary.findings {
        let new: Vec<Spoiled> = finding
            .spoils
            .iter()
            .map(|own| own.result)
            .filter(|result| !shown.contains(result))
            .collect();
        let named: Vec<String> = new
            .iter()
            .map(|&result| {
                format!(
                    "{}{}",
                    result.noun(),
                    if summary.lacks(result) {
                        ""
                    } else {
                        " at some lags"
                    }
                )
            })
            .collect();
        each.extend(
            (!new.is_empty()).then(|| format!("{} [{}]", named.join(", "), finding.name.name())),
        );
        shown.extend(new);
    }
    (!each.is_empty()).then(|| ("Withheld", each.join("; ")))
}

fn table(heading: &str, rows: Vec<Vec<String>>) -> Option<Section> {
    (!rows.is_empty()).then(|| Section {
        rows,
        ..Section::new(heading)
    })
}

pub fn corrected_section(applied: &[Applied]) -> Option<Section> {
    table(
        "Corrected",
        applied
            .iter()
            .map(|own| vec![own.to_string(), own.name.meaning().into()])
            .collect(),
    )
}

pub fn withheld_section(summary: &Summary) -> Option<Section> {
    let row = |finding: &Finding| {
        let results: Vec<&str> = finding.spoils.iter().map(|own| own.result.noun()).collect();
        vec![
            results.join(", "),
            format!("{finding} [{}]", finding.name.name()),
            finding.name.meaning().into(),
        ]
    };
    let section = table(
        "Withheld",
        summary
            .findings
            .iter()
            .filter(|finding| finding.outcome == Outcome::Withhold)
            .map(row)
            .collect(),
    )?;
    Some(Section {
        text: "These results would be wrong. They are null in the tables, and their figures are \
            left out. The manual's page `findings` explains each name in brackets."
            .into(),
        ..section
    })
}

/// All other findings. A summary of an earlier release has only its warnings.
pub fn notes_section(findings: &[Finding], warnings: &[String]) -> Option<Section> {
    let notes = findings
        .iter()
        .filter(|finding| finding.outcome != Outcome::Withhold)
        .map(|finding| format!("{finding} [{}]", finding.name.name()));
    let (heading, items): (_, Vec<String>) = if findings.is_empty() {
        ("Warnings", warnings.into())
    } else {
        ("Notes", notes.collect())
    };
    (!items.is_empty()).then(|| Section {
        items,
        ..Section::new(heading)
    })
}
