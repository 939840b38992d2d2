//! Results as text for standard output.

use std::io::{ErrorKind, Write};
use std::path::Path;

use lpod_core::reading::Reading;
use lpod_core::schema::ResultUnits;
use lpod_core::{IoContext, Result};
use lpod_pipeline::{RunState, Status, shard};
use lpod_report::{counted, grouped, rounded};
use lpod_store::{Applied, FinishedRun, RepairSummary, Summary, names};

/// Without the control characters that would steer a terminal.
pub fn harmless(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !"\n\t".contains(c), "\u{fffd}")
}

pub fn to_stdout(text: &str) -> Result<()> {
    match std::io::stdout().write_all(harmless(text).as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.doing("write to", "standard output".as_ref()),
    }
}

pub fn left_out<'a>(reasons: impl Iterator<Item = (&'a str, u64)>) -> String {
    let listed = reasons
        .filter(|(_, rows)| *rows > 0)
        .map(|(reason, rows)| format!("{} ({})", counted(rows, "row"), reason.replace('_', " ")));
    let listed: Vec<String> = listed.collect();
    if listed.is_empty() {
        String::new()
    } else {
        format!("Left out     {}\n", listed.join(", "))
    }
}

fn aligned(lines: impl IntoIterator<Item = (&'static str, String)>) -> String {
    lines
        .into_iter()
        .map(|(heading, text)| format!("{heading:13}{text}\n"))
        .collect()
}

pub fn reading(reading: &Reading, units: &ResultUnits) -> String {
    aligned(lpod_report::reading_lines(reading, units))
}

pub fn repaired(summary: &RepairSummary, output: &Path) -> String {
    let mut text = reading(&summary.reading, &summary.units);
    text += &corrected(&summary.applied);
    text += &left_out(
        summary
            .rows_left_out
            .iter()
            .map(|(reason, rows)| (&**reason, *rows)),
    );
    text += &aligned(lpod_report::repair_lines(summary));
    text += &format!(
        "Wrote        {} to {}\n",
        counted(summary.counts.rows(), "row"),
        output.display()
    );
    text + &report_line(&lpod_pipeline::report_folder(output))
}

pub fn corrected(applied: &[Applied]) -> String {
    aligned(lpod_report::corrected_line(applied))
}

/// The first line of a summary. The report has the reasons for which rows were left out.
fn input_line(summary: &Summary) -> (&'static str, String) {
    let input = &summary.input;
    let measured = summary.repair.as_ref().and_then(|repair| repair.measured);
    let (rows, tracks) = measured.map_or((input.rows_read, input.tracks), |measured| {
        (measured.rows, measured.tracks)
    });
    (
        "Read",
        format!(
            "{}, {}, {}",
            counted(input.files as u64, "file"),
            counted(tracks, "track"),
            counted(rows, "row")
        ),
    )
}

fn windows_line(summary: &Summary) -> (&'static str, String) {
    let Summary { input, length, .. } = summary;
    let unit = summary
        .units
        .time
        .as_ref()
        .map_or(String::new(), |unit| format!(" {unit}"));
    let share = if input.rows_used < input.rows_read {
        format!(
            ", with {:.1} % of the rows",
            100.0 * input.rows_used as f64 / input.rows_read as f64
        )
    } else {
        String::new()
    };
    (
        "Windows",
        format!(
            "{} of {length} samples {}, dt = {}{unit}{share}",
            grouped(summary.windows),
            summary.subject(),
            rounded(summary.dt, 4)
        ),
    )
}

fn answer_lines(summary: &Summary) -> Vec<(&'static str, String)> {
    let mut criteria = summary.modes_needed.criteria();
    criteria.retain(|(key, ..)| summary.withholds_criterion(key).is_none());
    let answer = |(key, what, modes)| {
        (
            "",
            format!(
                "{} for {what}",
                lpod_report::modes_with_range(summary, key, modes)
            ),
        )
    };
    let mut lines: Vec<_> = criteria.into_iter().map(answer).collect();
    lines
        .iter_mut()
        .take(1)
        .for_each(|first| first.0 = "Modes needed");
    if lpod_report::needs_more_modes(summary) && summary.modes + 1 < summary.length {
        lines.push(("", "keep more with --modes to find the rest".into()));
    }
    lines
}

fn next_command(summary: &Summary, folder: &Path) -> String {
    let folder = lpod_core::paths::shell_quoted(&folder.to_string_lossy());
    match summary
        .modes_needed
        .energy_99
        .filter(|&modes| modes <= summary.modes && summary.signal.is_none())
    {
        Some(modes) => format!("lpod reconstruct {folder} --modes {modes} -o rebuilt.parquet"),
        None => format!("lpod export {folder} -o tables"),
    }
}

/// What was read and corrected, the answer, and what is withheld. The report has the rest.
pub fn summary(summary: &Summary, folder: &Path) -> String {
    let mut lines = vec![input_line(summary)];
    lines.extend(
        summary
            .reading
            .iter()
            .flat_map(|read| lpod_report::brief_reading_lines(read, &summary.units)),
    );
    lines.extend(
        summary
            .input
            .skipped_files
            .iter()
            .map(|skipped| ("Skipped", skipped.file.clone())),
    );
    lines.extend(lpod_report::corrected_line(&summary.applied));
    lines.extend(
        summary
            .repair
            .iter()
            .flat_map(lpod_report::repair_lines)
            .take(3),
    );
    lines.push(windows_line(summary));
    lines.extend(answer_lines(summary));
    lines.extend(lpod_report::acceleration_line(summary));
    let scales: Vec<String> = lpod_report::scale_lines(summary)
        .into_iter()
        .filter(|(name, _)| matches!(*name, "ε" | "τ_η" | "Re_λ" | "periodic box"))
        .map(|(name, text)| format!("{name} = {text}"))
        .collect();
    lines.extend((!scales.is_empty()).then(|| ("Scales", scales.join(", "))));
    let verdict = lpod_report::group_verdict(&FinishedRun {
        folder: folder.into(),
        summary: summary.clone(),
    });
    lines.extend(verdict.ok().flatten().map(|section| {
        (
            "Groups",
            format!("{}. {}", summary.groups.len(), section.text),
        )
    }));
    lines.extend(lpod_report::group_lines(summary));
    lines.extend(lpod_report::withheld_line(summary));
    aligned(lines) + &report_line(folder) + &aligned([("Next", next_command(summary, folder))])
}

pub fn report_line(folder: &Path) -> String {
    format!("Report       {}\n", folder.join(names::REPORT).display())
}

pub fn sweep(runs: &[FinishedRun]) -> String {
    let mut lines = Vec::new();
    for FinishedRun { summary, .. } in runs {
        let criteria = summary.modes_needed.criteria();
        if lines.is_empty() {
            lines.push(format!(
                "length   duration  {}\n",
                criteria
                    .iter()
                    .map(|(key, ..)| *key)
                    .collect::<Vec<_>>()
                    .join("  ")
            ));
        }
        let cells: Vec<_> = criteria
            .iter()
            .map(|(key, _, modes)| {
                format!(
                    "{:>1$}",
                    lpod_report::modes_text(summary, key, *modes),
                    key.len()
                )
            })
            .collect();
        lines.push(format!(
            "{:>6} {:>10}  {}\n",
            summary.length,
            rounded(summary.duration(), 4),
            cells.join("  ")
        ));
    }
    lines.concat()
}

pub fn shards(overview: &shard::Overview) -> String {
    let next = match &overview.missing[..] {
        [] => "all are done. Next: lpod shard merge".into(),
        missing => {
            format!(
                "still to do: {}. Next: lpod shard work for each, then lpod shard merge",
                shard::ranges(missing)
            )
        }
    };
    format!(
        "Pass {} has {}; {next}\n",
        overview.pass,
        counted(overview.count as u64, "shard")
    )
}

pub fn status_as_json(status: &Status) -> String {
    serde_json::to_string_pretty(status).expect("a status is plain data") + "\n"
}

pub fn status(status: &Status) -> String {
    let place = status.stage.map_or(String::new(), |stage| {
        format!(" in {stage}, at {:.1} %", 100.0 * status.progress)
    });
    let mut text = match status.state {
        RunState::Finished => "finished\n".into(),
        RunState::Running => format!("running{place}\n"),
        RunState::Stopped => format!("stopped{place}; the same command resumes it\n"),
        RunState::Failed => format!("failed{place}\n"),
    };
    text.extend(status.shards.iter().map(shards));
    text.extend(status.error.iter().map(|error| format!("error: {error}\n")));
    text.extend(
        status
            .warnings
            .iter()
            .map(|warning| format!("warning: {warning}\n")),
    );
    text
}
