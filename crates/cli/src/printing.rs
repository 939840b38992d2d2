//! Results as text for standard output.

use std::io::{ErrorKind, Write};
use std::path::Path;

use indicatif::HumanBytes;
use lpod_core::reading::Reading;
use lpod_core::schema::ResultUnits;
use lpod_core::{IoContext, Result};
use lpod_pipeline::{RunState, Status, shard};
use lpod_report::{counted, grouped, rounded};
use lpod_store::{FinishedRun, RepairSummary, Summary, names};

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

fn needed(modes: Option<usize>, summary: &Summary) -> String {
    modes.map_or(format!(">{}", summary.modes), |modes| modes.to_string())
}

pub fn summary(summary: &Summary, folder: &Path) -> String {
    let Summary {
        input, compression, ..
    } = summary;
    let mut text = format!(
        "Read         {}, {}, {}\n",
        counted(input.files as u64, "file"),
        counted(input.tracks, "track"),
        counted(input.rows_read, "row")
    );
    text.extend(
        summary
            .reading
            .iter()
            .map(|read| reading(read, &summary.units)),
    );
    text += &aligned(
        summary
            .repair
            .iter()
            .flat_map(lpod_report::repair_lines)
            .chain(lpod_report::noise_line(summary)),
    );
    text += &left_out(
        input
            .rows_left_out
            .iter()
            .map(|(reason, rows)| (&**reason, *rows)),
    );
    text.extend(
        input
            .skipped_files
            .iter()
            .map(|skipped| format!("Skipped      {}\n", skipped.file)),
    );
    text += &format!(
        "Windows      {} of {} samples {}, dt = {}{}\n",
        grouped(summary.windows),
        summary.length,
        summary.subject(),
        rounded(summary.dt, 4),
        summary
            .units
            .time
            .as_ref()
            .map_or(String::new(), |unit| format!(" {unit}"))
    );
    let criteria = summary.modes_needed.criteria();
    for (at, (_, what, modes)) in criteria.iter().copied().enumerate() {
        text += &format!(
            "{:13}{:<4} for {what}\n",
            if at == 0 { "Modes needed" } else { "" },
            needed(modes, summary)
        );
    }
    if criteria.iter().any(|(_, _, modes)| modes.is_none()) && summary.modes + 1 < summary.length {
        text += "             keep more with --modes to find the rest\n";
    }
    text += &aligned(lpod_report::statistic_lines(summary));
    text += &format!(
        "Size ratio   {} to 1: {} for {} modes\n",
        rounded(compression.ratio, 3),
        HumanBytes(compression.stored_bytes),
        summary.modes
    );
    let verdict = lpod_report::group_verdict(&FinishedRun {
        folder: folder.into(),
        summary: summary.clone(),
    });
    text.extend(
        verdict
            .ok()
            .flatten()
            .map(|section| format!("Groups       {}. {}\n", summary.groups.len(), section.text)),
    );
    text += &aligned(lpod_report::group_lines(summary));
    text + &format!("Results      {}\n", folder.display()) + &report_line(folder)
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
            .map(|(key, _, modes)| format!("{:>1$}", needed(*modes, summary), key.len()))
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
