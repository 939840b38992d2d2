//! Modes needed against the window's duration.

use std::path::Path;

use lpod_core::Result;
use lpod_store::{FinishedRun, Table, claim_folder, names};

use crate::figure::{Axis, Figure, Series};
use crate::page::{Page, rounded};
use crate::units::Units;
use crate::{compare, palette};

/// The leading modes whose shapes are shown for each length.
const MODES_DRAWN: usize = 2;
const TABLE: &str = "sweep.parquet";

/// Fails if the sweep's files would overwrite someone else's.
pub fn claim_sweep(folder: &Path) -> Result<()> {
    claim_folder(folder, "sweep", &[TABLE, names::REPORT, names::FIGURES])
}

/// Writes the table and the report for one or more runs, given by rising length.
pub fn sweep(runs: &[FinishedRun], folder: &Path, threads: usize) -> Result<()> {
    let summaries = || runs.iter().map(|run| &run.summary);
    let time = Units::of_run(&runs[runs.len() - 1].summary).time();
    let mut table = Table::default()
        .counts("length", summaries().map(|summary| summary.length))
        .numbers("duration", summaries().map(|summary| summary.duration()))
        .counts(
            "windows",
            summaries().map(|summary| summary.windows as usize),
        );
    let duration = Axis::linear(format!("T{}", time.suffix)).including(&[0.0]);
    let mut figure = Figure::new(
        "sweep",
        "Modes needed against duration",
        duration,
        Axis::whole("modes needed").including(&[0.0]),
    )
    .caption("A point is missing where the modes kept were not enough.");
    for (at, (key, what, _)) in runs[0]
        .summary
        .modes_needed
        .criteria()
        .into_iter()
        .enumerate()
    {
        let needed = || {
            summaries().map(|summary| {
                (
                    summary.duration() / time.size,
                    summary.modes_needed.criteria()[at].2,
                )
            })
        };
        table = table.counts(key, needed().map(|(_, modes)| modes));
        let points = needed()
            .map(|(duration, modes)| (duration, modes.map_or(f64::NAN, |modes| modes as f64)));
        figure = figure.with([Series::line(what, palette::distinct(at), points).with_dots()]);
    }
    table.write(&folder.join(TABLE))?;
    let sections = vec![compare::overview(
        runs.iter()
            .map(|run| (format!("window-{}", run.summary.length), run)),
    )];
    let labelled: Vec<(String, FinishedRun)> = runs
        .iter()
        .map(|run| {
            (
                format!(
                    "T = {}{}",
                    rounded(run.summary.duration() / time.size, 3),
                    time.after_number()
                ),
                run.clone(),
            )
        })
        .collect();
    let count = runs
        .iter()
        .map(|run| run.summary.length - 1)
        .fold(MODES_DRAWN, usize::min);
    let modes = runs
        .iter()
        .map(|run| Ok(run.basis(count)?.iter().map(<[f64]>::to_vec).collect()))
        .collect::<Result<Vec<_>>>()?;
    let subtitle = "Each window length is a run of its own, with a report in its folder.".into();
    Page {
        title: "Window lengths compared".into(),
        subtitle,
        sections,
        figures: [vec![figure], compare::mode_figures(&labelled, &modes)].concat(),
        appendix: Vec::new(),
    }
    .write(&runs[0].summary.figures, folder, threads)
}
