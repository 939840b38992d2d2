//! Runs side by side. Their modes are compared over τ/T, so their lengths may differ.

use std::path::Path;

use lpod_core::{Error, Result};
use lpod_stats::COMPARED_MODES;
use lpod_store::{FinishedRun, ModesNeeded, claim_folder, names};

use crate::figure::{Axis, Figure, Series};
use crate::methods::time_text;
use crate::overlaps::{
    ANGLES, Modes, OVERLAPS, Pair, angle_section, cosines, pair_figures, write_tables,
};
use crate::page::{Page, Section, grouped, rounded};
use crate::withheld::modes_text;
use crate::{overlays, palette, panels, paper};

const MODES_DRAWN: usize = 4;

/// What a comparison has written.
pub struct Compared {
    /// Its table of angles.
    pub text: String,
    /// A plot for each quantity.
    pub figures: Vec<Figure>,
}

/// Runs with their labels. Without any, each is called by its folder.
pub fn labelled(
    runs: Vec<FinishedRun>,
    mut labels: Vec<String>,
) -> Result<Vec<(String, FinishedRun)>> {
    if runs.len() < 2 {
        return Err(Error::Usage("a comparison takes two runs or more".into()));
    }
    if labels.is_empty() {
        labels = folder_names(&runs);
    } else if labels.len() != runs.len()
        || labels
            .iter()
            .any(|label| label.is_empty() || label == "cosines")
    {
        return Err(Error::Usage(format!(
            "give one label for each of the {} runs. None may be empty or `cosines`",
            runs.len()
        )));
    }
    Ok(labels.into_iter().zip(runs).collect())
}

/// Which figures a comparison gets.
#[derive(Clone, Copy, PartialEq)]
pub enum Selection {
    /// A plot for each quantity, in the size of the first run's figures.
    Each,
    /// The paper's four, at the width of a journal's page unless the first run has a size of its own.
    Paper,
}

/// Modes depend on the window's duration, so runs that differ in it differ for that alone.
fn other_durations(runs: &[(String, FinishedRun)]) -> Option<String> {
    let in_kolmogorov_times = |(_, run): &(String, FinishedRun)| {
        Some(run.summary.duration() / run.summary.known_flow().tau_eta?)
    };
    let durations: Vec<f64> = runs
        .iter()
        .map(in_kolmogorov_times)
        .collect::<Option<_>>()?;
    let each: Vec<String> = runs
        .iter()
        .zip(&durations)
        .map(|((name, _), duration)| format!("{} τ_η in {name}", rounded(*duration, 3)))
        .collect();
    let differ = durations
        .iter()
        .any(|duration| (duration / durations[0] - 1.0).abs() > 0.1);
    differ.then(|| {
        format!(
            "The windows span different times: {}. That alone changes the modes.",
            each.join(", ")
        )
    })
}

fn spectra(runs: &[(String, FinishedRun)]) -> Result<Figure> {
    let spectra = runs.iter().enumerate().map(|(at, (name, run))| {
        let mut series = panels::energy_series(run, name, palette::distinct(at))?;
        series.points.truncate(panels::resolved_modes(&run.summary));
        series.band.truncate(series.points.len());
        Ok(series)
    });
    Ok(Figure::new(
        "spectra",
        "Energy by mode",
        Axis::log("mode k"),
        Axis::log("energy (%)"),
    )
    .with(spectra.collect::<Result<Vec<_>>>()?))
}

/// Writes the comparison of labelled runs into `folder`.
pub fn compare(
    runs: &[(String, FinishedRun)],
    selection: Selection,
    folder: &Path,
    threads: usize,
) -> Result<Compared> {
    let count = runs
        .iter()
        .map(|(_, run)| (run.summary.length - 1).min(run.summary.signals as usize))
        .fold(COMPARED_MODES, usize::min);
    let read = |(_, run): &(String, FinishedRun)| {
        Ok(run.basis(count)?.iter().map(<[f64]>::to_vec).collect())
    };
    let modes: Vec<Modes> = runs.iter().map(read).collect::<Result<_>>()?;
    let pairs = Pair::all(runs, &modes, count)?;
    let paper = (selection == Selection::Paper)
        .then(|| paper::figures(runs, overlays::modes(runs, &modes)))
        .transpose()?;
    claim_folder(
        folder,
        "compare",
        &[names::REPORT, names::FIGURES, OVERLAPS, ANGLES],
    )?;
    write_tables(&pairs, count, folder)?;

    let mut figures = vec![overlays::modes(runs, &modes)];
    figures.extend(mode_figures(runs, &modes));
    figures.push(spectra(runs)?);
    figures.extend(pair_figures(&pairs, count));
    figures.extend(overlays::statistics(runs)?);

    let angles = Section {
        text: other_durations(runs).unwrap_or_default(),
        ..angle_section(&pairs, count)
    };
    let line = |row: &Vec<String>| {
        row[1..]
            .iter()
            .map(|cell| format!("{cell:>7} "))
            .collect::<String>()
            + " "
            + &row[0]
            + "\n"
    };
    let text = format!(
        "{}\n{}",
        angles.heading,
        [&angles.header]
            .into_iter()
            .chain(&angles.rows)
            .map(line)
            .collect::<String>()
    );
    let text = other_durations(runs)
        .iter()
        .fold(text, |text, note| format!("{text}{note}\n"));
    let subtitle = "Modes are compared over τ/T. The cosines, which are the modes of a Brownian \
        velocity, are a reference. An angle of over three times that by sampling alone is no \
        chance. Where sampling alone gives over 15°, a smaller angle decides nothing."
        .into();
    let sections = vec![
        overview(runs.iter().map(|(name, run)| (name.clone(), run))),
        angles,
    ];
    let page = Page {
        title: "Runs compared".into(),
        subtitle,
        sections,
        figures: paper.unwrap_or_else(|| figures.clone()),
        appendix: Vec::new(),
    };
    let own = &runs[0].1.summary.figures;
    page.write(
        &if selection == Selection::Paper {
            own.for_a_page()
        } else {
            own.clone()
        },
        folder,
        threads,
    )?;
    Ok(Compared { text, figures })
}

/// A row for each run, with the modes that it needs.
pub(crate) fn overview<'a>(runs: impl Iterator<Item = (String, &'a FinishedRun)>) -> Section {
    let mut section = Section::new("Modes needed");
    let runs: Vec<_> = runs.collect();
    let are_of_velocities = runs.iter().all(|(_, run)| run.summary.signal.is_none());
    for (name, FinishedRun { summary, .. }) in runs {
        // Those that every run has.
        let criteria = ModesNeeded {
            ballistic_deviation: summary
                .modes_needed
                .ballistic_deviation
                .filter(|_| are_of_velocities),
            acceleration_flatness: summary
                .modes_needed
                .acceleration_flatness
                .filter(|_| are_of_velocities),
            structure_slope: None,
            ..summary.modes_needed.clone()
        }
        .criteria();
        section.header = ["Run", "Windows", "Samples", "T"]
            .into_iter()
            .chain(criteria.iter().map(|(_, what, _)| *what))
            .map(String::from)
            .collect();
        let needed = criteria
            .iter()
            .map(|&(key, _, needed)| modes_text(summary, key, needed));
        section.rows.push(
            [
                name,
                grouped(summary.windows),
                summary.length.to_string(),
                time_text(summary.duration(), summary),
            ]
            .into_iter()
            .chain(needed)
            .collect(),
        );
    }
    section
}

pub(crate) fn mode_figures(runs: &[(String, FinishedRun)], modes: &[Modes]) -> Vec<Figure> {
    let scaled = |mode: &[f64]| {
        let size = (mode.len() as f64).sqrt();
        mode.iter()
            .enumerate()
            .map(|(n, value)| (n as f64 / (mode.len() - 1) as f64, value * size))
            .collect::<Vec<_>>()
    };
    let yardstick = cosines(1000, MODES_DRAWN);
    let figure = |k: usize| {
        let series = runs
            .iter()
            .zip(modes)
            .enumerate()
            .map(|(at, ((name, _), modes))| {
                Series::line(name, palette::distinct(at), scaled(&modes[k])).wide(2.0)
            });
        Figure::new(
            &format!("mode_{}", k + 1),
            &format!("Mode {}", k + 1),
            Axis::linear("τ / T"),
            Axis::linear("φ, scaled to unit mean square"),
        )
        .with(series)
        .with([Series::line("cosine", palette::GREY, scaled(&yardstick[k])).dashed()])
    };
    (0..MODES_DRAWN.min(modes[0].len())).map(figure).collect()
}

/// Each run's folder as it was given. Of an absolute path only so many last parts are left as tell the runs apart.
fn folder_names(runs: &[FinishedRun]) -> Vec<String> {
    let ending = |run: &FinishedRun, count: usize| {
        let parts: Vec<_> = run.folder.iter().collect();
        let first = if run.folder.is_absolute() {
            parts.len().saturating_sub(count).max(1)
        } else {
            0
        };
        parts[first..]
            .iter()
            .collect::<std::path::PathBuf>()
            .display()
            .to_string()
    };
    let named = |count: usize| {
        runs.iter()
            .map(|run| ending(run, count))
            .collect::<Vec<_>>()
    };
    let distinct = |names: &[String]| {
        names
            .iter()
            .collect::<std::collections::BTreeSet<_>>()
            .len()
    };
    let whole = named(usize::MAX);
    (1..)
        .map(named)
        .find(|names| distinct(names) == distinct(&whole))
        .unwrap_or(whole)
}
