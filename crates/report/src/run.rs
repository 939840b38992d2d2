//! The report of one run.

use lpod_core::Result;
use lpod_core::paths::last_part;
use lpod_store::{FigureFormat, FinishedRun, Summary, names};
use toml::Value;

use crate::methods::{methods, stored_config, time_text};
use crate::page::{Page, Section, figure_file, grouped, rounded};
use crate::panels;
use crate::reading::{noise_line, reading_lines};
use crate::repair::repair_lines;
use crate::trust::statistic_lines;
use crate::withheld::{
    corrected_section, modes_text, needs_more_modes, notes_section, withheld_section,
};

/// Every file that [`report`] may write, below the run directory.
pub fn files() -> impl Iterator<Item = String> {
    panels::names()
        .flat_map(|name| FigureFormat::ALL.map(|format| figure_file(name, format)))
        .chain([names::REPORT.into()])
}

/// Draws `report.html` and `figures/` from the run's tables.
pub fn report(run: &FinishedRun, threads: usize) -> Result<()> {
    let summary = &run.summary;

    let config = config_without_folders(run);
    let page = Page {
        title: "Lagrangian POD".into(),
        subtitle: format!(
            "{} windows of {} samples {}",
            grouped(summary.windows),
            grouped(summary.length as u64),
            summary.subject()
        ),
        sections: [
            Some(answer(summary)),
            corrected_section(&summary.applied),
            withheld_section(summary),
            notes_section(&summary.findings, &summary.warnings),
            trust(summary),
            panels::verdict(run)?,
            panels::group_statistics(summary),
            panels::flow_section(summary),
            panels::scales(run)?,
            panels::cosine_section(run)?,
            panels::extreme_windows(run)?,
            Some(input(summary)),
        ]
        .into_iter()
        .flatten()
        .collect(),
        appendix: vec![
            Section {
                code: config,
                ..Section::new("Configuration")
            },
            Section {
                text: methods(run),
                ..Section::new("Methods")
            },
        ],
        figures: panels::all(run)?,
    };
    page.write(&summary.figures, &run.folder, threads)
}

/// The run's configuration, in which each path is cut down to its last part.
fn config_without_folders(run: &FinishedRun) -> String {
    let mut config = stored_config(run);
    for (table, key) in [
        ("input", "paths"),
        ("input", "scratch"),
        ("pod", "basis"),
        ("output", "dir"),
    ] {
        let paths = match config.get_mut(table).and_then(|table| table.get_mut(key)) {
            Some(Value::Array(paths)) => &mut paths[..],
            Some(path) => std::slice::from_mut(path),
            None => continue,
        };
        for path in paths {
            *path = last_part(path.as_str().unwrap_or_default()).into();
        }
    }
    config.to_string()
}

fn answer(summary: &Summary) -> Section {
    let criteria = summary.modes_needed.criteria();
    let card = |(key, what, needed): (&str, &str, Option<usize>)| {
        [
            modes_text(summary, key, needed),
            what.replace(" %", "\u{a0}%"),
        ]
    };
    let mut text =
        "Each is the smallest number of modes from which on the criterion holds.".to_owned();
    if summary.signal.is_none() {
        text += " The ballistic deviation is judged at all lags from a tenth of the window.";
    }
    if needs_more_modes(summary) {
        text += &if summary.modes + 1 < summary.length {
            format!(
                " The {} modes kept are not enough for all: keep more with --modes.",
                summary.modes
            )
        } else {
            " Some fail even with all modes, as they do when positions and velocities disagree."
                .into()
        };
    }
    if let Some(above) = summary
        .noise
        .as_ref()
        .and_then(|noise| noise.modes_above_noise)
        .filter(|&above| above + 1 < summary.length)
    {
        text += &format!(" The first {above} modes stand above the noise.");
    }
    Section {
        cards: criteria.into_iter().map(card).collect(),
        text,
        ..Section::new("Modes needed")
    }
}

fn trust(summary: &Summary) -> Option<Section> {
    let rows: Vec<Vec<String>> = statistic_lines(summary)
        .into_iter()
        .map(|(heading, text)| vec![heading.into(), text])
        .collect();
    let text = "Errors and the bands in the figures are one standard error over whole tracks. They are too small if the tracks sample the \
        same few eddies. The errors of quantities with heavy tails are rough, and more often too small than too large: the acceleration's \
        flatness, S₄, S₆, S₈, the flatness of increments and the skewness of the power.";
    (!rows.is_empty()).then(|| Section {
        rows,
        text: text.into(),
        ..Section::new("How far to trust it")
    })
}

fn input(summary: &Summary) -> Section {
    let Summary {
        input, compression, ..
    } = summary;
    let flow = summary.known_flow();
    let mut duration = format!(
        "T = {}, dt = {}",
        time_text(summary.duration(), summary),
        time_text(summary.dt, summary)
    );
    for (scale, name) in [
        (flow.tau_eta, "Kolmogorov"),
        (flow.integral_time, "integral"),
    ] {
        duration.extend(
            scale.map(|scale| format!("; {} {name} times", rounded(summary.duration() / scale, 3))),
        );
    }
    let share = |rows: u64| {
        format!(
            "{} rows ({:.1} %)",
            grouped(rows),
            100.0 * rows as f64 / input.rows_read as f64
        )
    };
    let mut rows = vec![
        (
            "Files".into(),
            format!(
                "{} ({})",
                grouped(input.files as u64),
                input.formats.join(", ")
            ),
        ),
        (
            "Read".into(),
            format!(
                "{} rows in {} tracks, with {} gaps",
                grouped(input.rows_read),
                grouped(input.tracks),
                grouped(input.gaps)
            ),
        ),
        ("In windows".into(), share(input.rows_used)),
    ];
    let left_out = input.rows_left_out.iter().filter(|(_, rows)| **rows > 0);
    rows.extend(left_out.map(|(reason, rows)| {
        (
            format!("Left out: {}", reason.replace('_', " ")),
            share(*rows) + why(reason),
        )
    }));
    rows.extend(
        input
            .skipped_files
            .iter()
            .map(|skipped| ("Skipped".into(), skipped.file.clone())),
    );
    let reading = summary
        .reading
        .iter()
        .flat_map(|reading| reading_lines(reading, &summary.units));
    let about_noise = summary
        .repair
        .iter()
        .flat_map(repair_lines)
        .chain(noise_line(summary));
    rows.extend(
        reading
            .chain(about_noise)
            .map(|(heading, text)| (heading.into(), text)),
    );
    rows.extend(summary.geographic.then(|| {
        (
            "Coordinates".into(),
            "Unrolled from the globe into metres east and north".into(),
        )
    }));
    rows.push(("Window".into(), duration));
    rows.extend(
        summary
            .basis
            .iter()
            .map(|basis| ("Modes from".into(), last_part(basis).into())),
    );
    rows.push((
        "Size ratio".into(),
        format!(
            "{} to 1 with {} modes",
            rounded(compression.ratio, 3),
            summary.modes
        ),
    ));
    Section {
        rows: rows
            .into_iter()
            .map(|(name, value)| vec![name, value])
            .collect(),

        ..Section::new("What was read")
    }
}

fn why(reason: &str) -> &'static str {
    match reason {
        "untracked" => ": they belong to no track",
        "missing_value" => ": they lack a time, a position or a velocity",
        "placeholder_velocity" => ": the tracker had no velocity for them",
        "too_short" => ": their segment is shorter than the window",
        "remainder" => ": they lie after or between the windows of a segment",
        "after_first_window" => ": window.first_only is set",
        "inconsistent" => ": their velocities do not add up to their displacement",
        "repeated" => ": they are copies of other rows",
        "duplicate" => ": other rows have their id and their time, but other values",
        "off_grid" => ": their times lie off the even grid",
        "not_selected" => ": their window starts outside window.select",
        "trimmed" => ": window.trim leaves out the ends of segments",
        "stationary" => ": their track never moves again",
        _ => "",
    }
}
