//! Runs side by side. Their modes are compared over τ/T, so their lengths may differ.

use std::f64::consts::PI;
use std::path::Path;

use faer::Mat;
use lpod_core::calculus::dot;
use lpod_core::{Error, Result};
use lpod_stats::{BlockCovariances, COMPARED_MODES, angles_between, block_of};
use lpod_store::{FinishedRun, ModesNeeded, Table, claim_folder, names};

use crate::angle_verdict::{Angle, Verdict};
use crate::figure::{Axis, Figure, Series};
use crate::methods::time_text;
use crate::page::{Page, Section, grouped, rounded};
use crate::withheld::modes_text;
use crate::{overlays, palette, panels, paper};

const MODES_DRAWN: usize = 4;
const OVERLAPS: &str = "overlaps.parquet";
const ANGLES: &str = "angles.parquet";
const OVERLAP_CLASSES: [(&str, f64); 5] = [
    ("≤ 0.1", 0.1),
    ("≤ 0.3", 0.3),
    ("≤ 0.6", 0.6),
    ("≤ 0.9", 0.9),
    ("> 0.9", 2.0),
];

type Modes = Vec<Vec<f64>>;

/// The modes of a Brownian velocity.
fn cosines(length: usize, count: usize) -> Modes {
    let value = |k: usize, n: usize| {
        (2.0 / length as f64).sqrt() * (PI * k as f64 * (n as f64 + 0.5) / length as f64).cos()
    };
    (1..=count)
        .map(|k| (0..length).map(|n| value(k, n)).collect())
        .collect()
}

/// Interpolates onto `length` samples of τ/T, and makes the modes orthonormal again in order.
fn resampled(modes: &Modes, length: usize) -> Modes {
    let mut done = Modes::new();
    for mode in modes {
        let at = |n: usize| {
            let place = (n * (mode.len() - 1)) as f64 / (length - 1) as f64;
            let left = (place as usize).min(mode.len() - 2);
            mode[left] + (place - left as f64) * (mode[left + 1] - mode[left])
        };
        let mut next: Vec<f64> = (0..length).map(at).collect();
        for earlier in &done {
            let shared = dot(&next, earlier);
            for (value, other) in next.iter_mut().zip(earlier) {
                *value -= shared * other;
            }
        }
        let norm = dot(&next, &next).sqrt();
        done.push(next.into_iter().map(|value| value / norm).collect());
    }
    done
}

struct Pair {
    names: [String; 2],
    /// φ_j · ψ_k.
    overlaps: Mat<f64>,
    /// The largest principal angle in degrees between the first K modes of each, for K = 1, 2, ….
    angles: Vec<f64>,
    /// The rms of those angles if both had the same true modes, where that is known.
    noise: Vec<Option<f64>>,
}

impl Pair {
    fn new(names: [&str; 2], a: &Modes, b: &Modes, noise: Vec<Option<f64>>) -> Self {
        let length = a[0].len().max(b[0].len());
        let a = resampled(a, length);
        let b = resampled(b, length);
        let overlaps = Mat::from_fn(a.len(), b.len(), |j, k| dot(&a[j], &b[k]));
        let angles = angles_between(&a.concat(), &b.concat(), length);
        Self {
            names: names.map(String::from),
            overlaps,
            angles,
            noise,
        }
    }
}

/// How far sampling alone has turned a run's first K modes. It is not known for borrowed ones.
fn noise(run: &FinishedRun) -> Result<Vec<Option<f64>>> {
    let summary = &run.summary;
    let mut blocks = BlockCovariances::new(run.summary.modes);
    if summary.basis.is_none() {
        run.coefficient_tables(0..usize::MAX, &mut |table| {
            let sources = table.get_texts("source")?;
            let ids = table.get_texts("id")?;
            let coefficients =
                table.get_exactly("coefficients", ids.len() * summary.dims * summary.modes)?;
            for (signal, own) in coefficients.chunks_exact(summary.modes).enumerate() {
                blocks.add(
                    block_of(&sources[signal / summary.dims], &ids[signal / summary.dims]),
                    own,
                );
            }
            Ok(())
        })?;
    }
    Ok(blocks.noise(summary.length))
}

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
    let noises = runs
        .iter()
        .map(|(_, run)| noise(run))
        .collect::<Result<Vec<_>>>()?;
    let mut pairs = Vec::new();
    for (a, b) in (0..runs.len()).flat_map(|a| (a + 1..runs.len()).map(move |b| (a, b))) {
        let both = noises[a]
            .iter()
            .zip(&noises[b])
            .map(|(a, b)| Some(a.as_ref()?.hypot((*b)?)))
            .collect();
        pairs.push(Pair::new(
            [&runs[a].0, &runs[b].0],
            &modes[a],
            &modes[b],
            both,
        ));
    }
    for (((name, run), modes), noise) in runs.iter().zip(&modes).zip(noises) {
        pairs.push(Pair::new(
            [name, "cosines"],
            modes,
            &cosines(run.summary.length, count),
            noise,
        ));
    }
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
    let spectra = runs.iter().enumerate().map(|(at, (name, run))| {
        let mut series = panels::energy_series(run, name, palette::distinct(at))?;
        series.points.truncate(panels::resolved_modes(&run.summary));
        series.band.truncate(series.points.len());
        Ok(series)
    });
    figures.push(
        Figure::new(
            "spectra",
            "Energy by mode",
            Axis::log("mode k"),
            Axis::log("energy (%)"),
        )
        .with(spectra.collect::<Result<Vec<_>>>()?),
    );
    figures.extend(pair_figures(&pairs, count));
    figures.extend(overlays::statistics(runs)?);

    let shown: Vec<usize> = [1, 2, 4, 8, 16]
        .into_iter()
        .filter(|&k| k <= count)
        .collect();
    let header: Vec<String> = ["Between".into()]
        .into_iter()
        .chain(shown.iter().map(|k| format!("K = {k}")))
        .collect();
    let row = |pair: &Pair| {
        [pair.names.join(" and ")]
            .into_iter()
            .chain(shown.iter().map(|k| format!("{:.1}°", pair.angles[k - 1])))
            .collect()
    };
    let noise_row = |pair: &Pair| {
        let cells = shown
            .iter()
            .map(|k| pair.noise[k - 1].map_or("?".into(), |noise| format!("{noise:.1}°")));
        ["   by sampling alone".into()]
            .into_iter()
            .chain(cells)
            .collect()
    };
    let verdict_row = |pair: &Pair| {
        let word = |&modes: &usize| {
            let angle = Angle {
                modes,
                angle: pair.angles[modes - 1],
                noise: pair.noise[modes - 1].unwrap_or(f64::NAN),
            };
            match angle.verdict() {
                Verdict::Differ => "yes",
                Verdict::Agree => "no",
                Verdict::CannotTell => "?",
            }
        };
        ["   beyond chance (? if this data cannot tell)"]
            .into_iter()
            .chain(shown.iter().map(word))
            .map(String::from)
            .collect()
    };
    let angles = Section {
        header,
        rows: pairs
            .iter()
            .flat_map(|pair| [row(pair), noise_row(pair), verdict_row(pair)])
            .collect(),
        text: other_durations(runs).unwrap_or_default(),
        ..Section::new("Largest angle between the first K modes")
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

fn write_tables(pairs: &[Pair], count: usize, folder: &Path) -> Result<()> {
    let named = |each: usize| {
        let names = |side: usize| {
            pairs
                .iter()
                .flat_map(move |pair| std::iter::repeat_n(&pair.names[side], each))
        };
        Table::default()
            .texts("run_a", names(0))
            .texts("run_b", names(1))
    };
    let cells = || {
        pairs
            .iter()
            .flat_map(|pair| (0..count * count).map(move |cell| (pair, cell / count, cell % count)))
    };
    named(count * count)
        .counts("mode_a", cells().map(|(_, j, _)| j + 1))
        .counts("mode_b", cells().map(|(_, _, k)| k + 1))
        .numbers(
            "overlap",
            cells().map(|(pair, j, k)| pair.overlaps[(j, k)].abs()),
        )
        .write(&folder.join(OVERLAPS))?;
    named(count)
        .counts("modes", pairs.iter().flat_map(|_| 1..=count))
        .numbers(
            "angle_degrees",
            pairs.iter().flat_map(|pair| pair.angles.clone()),
        )
        .numbers(
            "noise_degrees",
            pairs.iter().flat_map(|pair| pair.noise[..count].to_vec()),
        )
        .write(&folder.join(ANGLES))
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

fn pair_figures(pairs: &[Pair], count: usize) -> [Figure; 3] {
    let noise_dots = |(at, pair): (usize, &Pair)| {
        let points = (1..).map(f64::from).zip(
            pair.noise[..count]
                .iter()
                .map(|noise| noise.unwrap_or(f64::NAN)),
        );
        Series::line("", palette::distinct(at), points).dots()
    };
    let curves = |value: fn(&Pair, usize) -> f64| {
        pairs.iter().enumerate().map(move |(at, pair)| {
            let series = Series::line(
                pair.names.join(" and "),
                palette::distinct(at),
                (0..count).map(|k| (k as f64 + 1.0, value(pair, k))),
            );
            if pair.names[1] == "cosines" {
                series.dashed()
            } else {
                series.with_dots()
            }
        })
    };
    let edges = (0..=count).map(|k| k as f64 + 0.5).collect::<Vec<_>>();
    let first = &pairs[0];
    [
        Figure::new(
            "overlaps",
            "Overlap of like modes",
            Axis::whole("mode k"),
            Axis::linear("|φₖ · ψₖ|").including(&[0.9, 1.0]),
        )
        .caption("1 means the same shape.")
        .with(curves(|pair, k| pair.overlaps[(k, k)].abs())),
        Figure::new(
            "overlap_map",
            "Overlap of all modes",
            Axis::whole("mode of the first run"),
            Axis::whole("mode of the second run"),
        )
        .caption(format!("Between {}.", first.names.join(" and ")))
        .with_map([&edges, &edges], &OVERLAP_CLASSES, |j, k| {
            first.overlaps[(j, k)].abs()
        }),
        Figure::new(
            "angles",
            "Subspace angles",
            Axis::whole("modes K"),
            Axis::linear("largest principal angle (°)").including(&[0.0, 1.0]),
        )
        .caption(
            "Between the spaces that the first K modes span. Unlike overlaps, it ignores how \
            modes mix within them. ",
        )
        .with(pairs.iter().enumerate().map(noise_dots))
        .with(curves(|pair, k| pair.angles[k]))
        .with(
            pairs
                .iter()
                .any(|pair| pair.noise.iter().any(Option::is_some))
                .then(|| Series::key("by sampling alone").dots()),
        ),
    ]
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turned_mode_gives_its_angle() {
        let a = cosines(50, 3);
        let mut b = cosines(50, 3);
        let (sin, cos) = 30f64.to_radians().sin_cos();
        b[1] = a[1]
            .iter()
            .zip(&a[2])
            .map(|(second, third)| cos * second + sin * third)
            .collect();
        b[2] = a[1]
            .iter()
            .zip(&a[2])
            .map(|(second, third)| cos * third - sin * second)
            .collect();
        let angles = Pair::new(["a", "b"], &a, &b, Vec::new()).angles;
        assert!(
            angles
                .iter()
                .zip([0.0, 30.0, 0.0])
                .all(|(got, want)| (got - want).abs() < 1e-5),
            "{angles:?}"
        );
        assert!(
            Pair::new(["a", "b"], &cosines(400, 3), &cosines(688, 3), Vec::new()).angles[2] < 0.2
        );
    }
}
