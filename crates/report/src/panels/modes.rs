//! The modes and their energy.

use lpod_core::{Basis, Result};
use lpod_store::{FinishedRun, names};

use super::context::Context;
use crate::figure::{Axis, Figure, Point, Series};
use crate::page::rounded;
use crate::palette::{self, Colour};

/// The paper finds the decay to hold to about here.
const FITTED_MODES: usize = 100;

/// How modes are scaled for a figure.
#[derive(Clone, Copy)]
pub enum ModeScaling {
    /// As in the paper.
    ByFirstValue,
    UnitMeanSquare,
}

impl ModeScaling {
    /// The paper's, unless a mode starts so near zero that it would flatten the others.
    pub fn for_all<'a>(mut modes: impl Iterator<Item = &'a [f64]>) -> Self {
        const LARGEST_RATIO: f64 = 3.0;
        if modes.all(|mode| {
            mode.iter()
                .all(|value| value.abs() <= LARGEST_RATIO * mode[0].abs())
        }) {
            Self::ByFirstValue
        } else {
            Self::UnitMeanSquare
        }
    }

    pub fn points(self, mode: &[f64]) -> Vec<Point> {
        let factor = match self {
            Self::ByFirstValue => 1.0 / mode[0],
            Self::UnitMeanSquare => (mode.len() as f64).sqrt(),
        };
        mode.iter()
            .enumerate()
            .map(|(n, value)| (n as f64 / (mode.len() - 1) as f64, value * factor))
            .collect()
    }

    pub fn axis(self) -> Axis {
        Axis::linear(match self {
            Self::ByFirstValue => "φₖ(τ) / φₖ(0)",
            Self::UnitMeanSquare => "φₖ, scaled to unit mean square",
        })
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::ByFirstValue => "each divided by its first value",
            Self::UnitMeanSquare => {
                "each scaled to unit mean square, since some start too near zero to be divided by their first value"
            }
        }
    }
}

pub(super) fn shapes(context: &Context<'_>, basis: &Basis) -> Figure {
    let modes = || {
        basis
            .iter()
            .take(10.min(context.run.summary.signals as usize))
    };
    let scaling = ModeScaling::for_all(modes());
    let series = modes().enumerate().map(|(k, mode)| {
        Series::line(
            format!("k = {}", k + 1),
            palette::distinct(k),
            scaling.points(mode),
        )
        .wide(if k < 3 { 2.5 } else { 1.25 })
    });
    Figure::new("modes", "Modes", Axis::linear("τ / T"), scaling.axis())
        .caption(format!("The leading modes, {}.", scaling.description()))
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
    Ok(Series::line(label, colour, points).with_bars(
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
        let beyond = series
            .points
            .get(above_noise..)
            .filter(|points| !points.is_empty())?;
        let [start, end] = [beyond[0].0, beyond[beyond.len() - 1].0];
        let energies = || {
            series
                .points
                .iter()
                .map(|point| point.1)
                .filter(|&energy| energy > 0.0)
        };
        let corners = [
            (start, energies().reduce(f64::min)?),
            (end, energies().reduce(f64::max)?),
        ];
        Some(Series::shade("below the noise", corners))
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
            .caption(
                "Each mode's share of the energy of the normalised signals. The modes that \
                are kept have bars of one standard error, which may be smaller than their dots.",
            )
            .with(floor)
            .with([spectrum]),
        Figure::new(
            "energy_decay",
            "Decay of the energy",
            Axis::linear("√k"),
            energy(),
        )
        .caption(decay_caption)
        .with(floor_against_root)
        .with([against_root])
        .with(fit),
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
