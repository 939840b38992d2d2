//! How far two sets of modes agree: their overlaps, the angles between them, and what sampling alone would give.

use std::f64::consts::PI;
use std::path::Path;

use faer::Mat;
use lpod_core::Result;
use lpod_core::calculus::dot;
use lpod_stats::{BlockCovariances, angles_between, block_of};
use lpod_store::{FinishedRun, Table};

use crate::angle_verdict::{Angle, Verdict};
use crate::figure::{Axis, Figure, Series};
use crate::page::Section;
use crate::palette;

pub const OVERLAPS: &str = "overlaps.parquet";
pub const ANGLES: &str = "angles.parquet";
const OVERLAP_CLASSES: [(&str, f64); 5] = [
    ("≤ 0.1", 0.1),
    ("≤ 0.3", 0.3),
    ("≤ 0.6", 0.6),
    ("≤ 0.9", 0.9),
    ("> 0.9", 2.0),
];

pub type Modes = Vec<Vec<f64>>;

/// The modes of a Brownian velocity.
pub fn cosines(length: usize, count: usize) -> Modes {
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

pub struct Pair {
    names: [String; 2],
    /// φ_j · ψ_k.
    overlaps: Mat<f64>,
    /// The largest principal angle in degrees between the first K modes of each, for K = 1, 2, ….
    angles: Vec<f64>,
    /// The rms of those angles if both had the same true modes, where that is known.
    noise: Vec<Option<f64>>,
}

impl Pair {
    /// Each run with each later one, and then each with the cosines.
    pub fn all(runs: &[(String, FinishedRun)], modes: &[Modes], count: usize) -> Result<Vec<Self>> {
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
            pairs.push(Self::new(
                [&runs[a].0, &runs[b].0],
                &modes[a],
                &modes[b],
                both,
            ));
        }
        for (((name, run), modes), noise) in runs.iter().zip(modes).zip(noises) {
            pairs.push(Self::new(
                [name, "cosines"],
                modes,
                &cosines(run.summary.length, count),
                noise,
            ));
        }
        Ok(pairs)
    }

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

pub fn angle_section(pairs: &[Pair], count: usize) -> Section {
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
    Section {
        header,
        rows: pairs
            .iter()
            .flat_map(|pair| [row(pair), noise_row(pair), verdict_row(pair)])
            .collect(),
        ..Section::new("Largest angle between the first K modes")
    }
}

pub fn write_tables(pairs: &[Pair], count: usize, folder: &Path) -> Result<()> {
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

pub fn pair_figures(pairs: &[Pair], count: usize) -> [Figure; 3] {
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
