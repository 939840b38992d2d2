//! The modes and their energy.

use lpod_core::{Basis, Result};
use lpod_store::{FinishedRun, names};

use super::context::Context;
use crate::figure::{Axis, Figure, Point, Series};
use crate::page::rounded;
use crate::palette::{self, Colour};

/// The paper finds the decay to hold to about here.
const FITTED_MODES: usize = 100;

pub(super) fn shapes(context: &Context<'_>, basis: &Basis) -> Figure {
    let steps = (basis.length - 1) as f64;
    let series = basis
        .iter()
        .take(10.min(context.run.summary.signals as usize))
        .enumerate()
        .map(|(k, mode)| {
            let largest = mode
                .iter()
                .fold(0.0, |most: f64, value| most.max(value.abs()));
            let (divisor, note) = if mode[0].abs() > 0.02 * largest {
                (mode[0], "")
            } else {
                (largest, " (over its peak)")
            };
            let points = mode
                .iter()
                .enumerate()
                .map(|(n, value)| (n as f64 / steps, value / divisor));
            Series::line(format!("k = {}{note}", k + 1), palette::distinct(k), points)
                .wide(if k < 3 { 2.5 } else { 1.25 })
        });
    Figure::new(
        "modes",
        "Modes",
        Axis::linear("τ / T"),
        Axis::linear("φₖ(τ) / φₖ(0)"),
    )
    .caption("The leading modes, each divided by its first value.")
    .with(series)
}

/// Each mode's share in per cent, with its standard error, for the modes that can carry energy.
pub fn energy_series(run: &FinishedRun, label: &str, colour: Colour) -> Result<Series> {
    let spectrum = run.table(names::SPECTRUM)?;
    let summary = &run.summary;
    let values = spectrum.get("eigenvalue")?;
    let percent = 100.0 / values.iter().sum::<f64>();
    let signals = if summary.basis.is_some() {
        usize::MAX
    } else {
        summary.signals as usize
    };
    let points = (1..)
        .zip(&values)
        .take(signals.min(summary.length - 1))
        .map(|(k, value)| (f64::from(k), value * percent));
    Ok(Series::line(label, colour, points).with_band(
        spectrum
            .get("eigenvalue_stderr")?
            .iter()
            .map(|error| error * percent),
    ))
}

/// The least-squares line through points, as its value at 0 and its slope.
fn fit_line(points: &[Point]) -> (f64, f64) {
    let mean =
        |of: &dyn Fn(&Point) -> f64| points.iter().map(of).sum::<f64>() / points.len() as f64;
    let x = mean(&|point| point.0);
    let y = mean(&|point| point.1);
    let slope = mean(&|point| (point.0 - x) * (point.1 - y)) / mean(&|point| (point.0 - x).powi(2));
    (y - slope * x, slope)
}

pub(super) fn energy(context: &Context<'_>) -> Result<[Figure; 2]> {
    let spectrum = energy_series(context.run, "", palette::BLUE)?.with_dots();
    let mut against_root = Series {
        label: "energy".into(),
        ..spectrum.clone()
    };
    for point in against_root.points.iter_mut() {
        point.0 = point.0.sqrt();
    }

    // The tail is noise and aliasing, so no more than the first half is fitted.
    let above_noise = context
        .run
        .summary
        .noise
        .as_ref()
        .and_then(|noise| noise.modes_above_noise)
        .unwrap_or(usize::MAX);
    let fitted = FITTED_MODES
        .min(spectrum.points.len().div_ceil(2))
        .max(2)
        .min(above_noise);
    let floor = |series: &Series| {
        let &(_, level) = series.points.get(above_noise)?;
        let ends = [series.points[0].0, series.points[series.points.len() - 1].0];
        Some(Series {
            colour: palette::ORIGINAL,
            ..Series::guide("noise floor", ends.map(|x| (x, level)))
        })
    };
    let floor_against_root = floor(&against_root);
    let floor = floor(&spectrum);
    let decay_caption = if fitted >= 2 {
        format!(
            "The same against √k, with a stretched exponential fitted to the first {fitted} modes."
        )
    } else {
        "The same against √k. Too few modes stand above the noise for a fit.".into()
    };
    let logs: Vec<Point> = against_root
        .points
        .iter()
        .take(fitted)
        .map(|&(root, energy)| (root, energy.ln()))
        .filter(|point| point.1.is_finite())
        .collect();
    let (intercept, slope) = fit_line(&logs);
    let fit = (slope < 0.0).then(|| {
        let points = against_root
            .points
            .iter()
            .take(above_noise.min(fitted + fitted / 2))
            .map(|&(root, _)| (root, (intercept + slope * root).exp()));
        Series::guide(
            format!("exp(−√(k/C)), C = {}", rounded(slope.powi(-2), 3)),
            points,
        )
    });
    let energy = || Axis::log("energy (%)");
    Ok([
        Figure::new("energy", "Energy by mode", Axis::log("mode k"), energy())
            .caption("Each mode's share of the energy of the normalised signals.")
            .with([spectrum])
            .with(floor),
        Figure::new(
            "energy_decay",
            "Decay of the energy",
            Axis::linear("√k"),
            energy(),
        )
        .caption(decay_caption)
        .with([against_root])
        .with(fit)
        .with(floor_against_root),
    ])
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_line_is_fitted_exactly() {
        assert_eq!(
            super::fit_line(&[(1.0, 1.0), (2.0, -1.0), (3.0, -3.0)]),
            (3.0, -2.0)
        );
    }
}
