//! Whether the modes are more than cosines, and the intermittency of their coefficients.

use std::f64::consts::TAU;

use lpod_core::{Normalization, Result};
use lpod_stats::COEFFICIENT_DENSITIES;
use lpod_store::{FinishedRun, names};

use super::context::{Context, resolved_modes};
use super::densities::{Bin, density};
use crate::figure::{Axis, Figure, Series};
use crate::page::Section;
use crate::palette;

const DRAWS: usize = 20_000;
const MOST_DRAWN_MODES: usize = 64;
const DENSITIES_SHOWN: [usize; 3] = [1, 8, 32];

/// How much the modes gain over cosines, if the run knows.
pub fn section(run: &FinishedRun) -> Result<Option<Section>> {
    let table = run.table(names::SPECTRUM)?;
    if !table.has("cosine_cumulative") {
        return Ok(None);
    }
    let [modes, cosines] = [table.get("cumulative")?, table.get("cosine_cumulative")?];
    let count = 8.min(run.summary.length.div_ceil(4));
    let [modes, cosines] = [modes[count - 1], cosines[count - 1]].map(|share| 100.0 * share);
    let text = format!(
        "With K = {count}, cosines capture {cosines:.2} % of the energy and the modes {modes:.2} \
         %, so the modes gain {:.2} points.",
        modes - cosines
    );
    Ok(cosines.is_finite().then(|| Section {
        text,
        ..Section::new("Are the modes more than cosines?")
    }))
}

/// For each leading mode, the coefficients of a Gaussian process with these eigenvalues, after the run's normalisation and over their rms.
fn gaussian_coefficients(
    eigenvalues: &[f64],
    modes: usize,
    normalize: Normalization,
) -> Vec<Vec<f64>> {
    let mut rng = fastrand::Rng::with_seed(0);
    let (drawn, rest) = eigenvalues.split_at(modes);
    let rest: f64 = rest.iter().sum();
    let mut all = vec![Vec::with_capacity(DRAWS); modes];
    let mut signal = vec![0.0; modes.next_multiple_of(2)];
    for _ in 0..DRAWS {
        for pair in signal.chunks_exact_mut(2) {
            let (radius, (sin, cos)) = (
                (-2.0 * (1.0 - rng.f64()).ln()).sqrt(),
                (TAU * rng.f64()).sin_cos(),
            );
            pair.copy_from_slice(&[radius * sin, radius * cos]);
        }
        let energy = rest
            + signal
                .iter()
                .zip(drawn)
                .map(|(a, eigenvalue)| a * a * eigenvalue)
                .sum::<f64>();
        let scale = if normalize == Normalization::Standardize {
            energy.sqrt().recip()
        } else {
            1.0
        };
        all.iter_mut()
            .zip(&signal)
            .for_each(|(own, a)| own.push(a * scale));
    }
    for own in &mut all {
        let rms = (own.iter().map(|a| a * a).sum::<f64>() / DRAWS as f64).sqrt();
        own.iter_mut().for_each(|a| *a /= rms);
    }
    all
}

fn histogram(values: &[f64]) -> Vec<Bin> {
    const WIDTH: f64 = 0.25;
    let mut counts = std::collections::BTreeMap::<i64, f64>::new();
    values
        .iter()
        .for_each(|value| *counts.entry((value / WIDTH).floor() as i64).or_default() += 1.0);
    counts
        .into_iter()
        .map(|(bin, count)| Bin {
            lower: bin as f64 * WIDTH,
            upper: (bin + 1) as f64 * WIDTH,
            count,
        })
        .collect()
}

pub(super) fn all(context: &Context<'_>) -> Result<Vec<Figure>> {
    let Some(table) = context.optional(COEFFICIENT_DENSITIES.path)? else {
        return Ok(Vec::new());
    };
    let summary = &context.run.summary;
    let spectrum = context.run.table(names::SPECTRUM)?;
    let modes = summary
        .modes
        .min(MOST_DRAWN_MODES)
        .min(resolved_modes(summary));
    let gaussian = gaussian_coefficients(&spectrum.get("eigenvalue")?, modes, summary.normalize);

    let by_mode = |values: Vec<f64>| (1..=modes).map(|k| k as f64).zip(values);
    let flatness = Figure::new(
        "coefficient_flatness",
        "Flatness of the coefficients",
        Axis::log("mode k"),
        Axis::log("⟨aₖ⁴⟩ / ⟨aₖ²⟩²").including(&[1.0, 4.0]),
    )
    .caption(
        "The Gaussian process has the same covariance, and is normalised in the same way. \
        Modes below the noise are left out.",
    )
    .with([
        Series::line(
            "data",
            palette::BLUE,
            by_mode(spectrum.get("coefficient_flatness")?),
        )
        .with_dots()
        .with_band(
            spectrum
                .get("coefficient_flatness_stderr")?
                .into_iter()
                .take(modes),
        ),
        Series::line(
            "Gaussian process",
            palette::GREY,
            by_mode(
                gaussian
                    .iter()
                    .map(|own| own.iter().map(|a| a.powi(4)).sum::<f64>() / DRAWS as f64)
                    .collect(),
            ),
        )
        .dashed(),
    ]);

    let [mode, lower, upper, count] = [
        table.get("mode")?,
        table.get("lower")?,
        table.get("upper")?,
        table.get("count")?,
    ];
    let curves = |(at, k): (usize, usize)| {
        let bins: Vec<Bin> = (0..mode.len())
            .filter(|&row| mode[row] == k as f64)
            .map(|row| Bin {
                lower: lower[row],
                upper: upper[row],
                count: count[row],
            })
            .collect();
        let line = |label: String, bins: &[Bin]| {
            Series::line(label, palette::distinct(at), density(bins, |_, _| true))
        };
        [
            line(format!("k = {k}"), &bins).wide(2.5),
            line(String::new(), &histogram(&gaussian[k - 1])).dashed(),
        ]
    };
    let densities = Figure::new(
        "coefficient_densities",
        "Densities of the coefficients",
        Axis::linear("aₖ over its rms"),
        Axis::log("probability density"),
    )
    .caption("Dashes are the same Gaussian process.")
    .with(
        DENSITIES_SHOWN
            .into_iter()
            .filter(|&k| k <= modes)
            .enumerate()
            .flat_map(curves),
    )
    .with([Series::key("Gaussian process").dashed()]);
    Ok(vec![flatness, densities])
}
