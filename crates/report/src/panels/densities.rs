//! Probability densities, and the moments of the acceleration.

use std::f64::consts::TAU;

use lpod_core::Result;
use lpod_stats::{CONVERGENCE, PDF};

use super::context::{Context, Level};
use crate::figure::{Axis, Figure, Point, Series};
use crate::page::rounded;
use crate::palette;

const MOST_LAGS: usize = 6;
/// Each lag's density is drawn this many times lower than the one before.
const SHIFT: f64 = 100.0;

#[derive(Clone, Copy)]
pub(super) struct Bin {
    pub lower: f64,
    pub upper: f64,
    pub count: f64,
}

struct Histograms {
    quantity: Vec<String>,
    modes: Vec<f64>,
    lag: Vec<f64>,
    bins: Vec<Bin>,
}

impl Histograms {
    fn read(context: &Context<'_>) -> Result<Self> {
        let table = context.run.table(PDF.path)?;
        let edges = table.get("lower")?.into_iter().zip(table.get("upper")?);
        let bins = edges
            .zip(table.get("count")?)
            .map(|((lower, upper), count)| Bin {
                lower,
                upper,
                count,
            })
            .collect();
        Ok(Self {
            quantity: table.get_texts("quantity")?,
            modes: table.get("modes")?,
            lag: table.get("lag")?,
            bins,
        })
    }

    /// One histogram's bins in units of `unit`.
    fn get(&self, quantity: &str, level: &Level, lag: Option<usize>, unit: f64) -> Vec<Bin> {
        let is = |stored: f64, wanted: Option<usize>| {
            wanted.map_or(stored.is_nan(), |wanted| stored == wanted as f64)
        };
        let rows = (0..self.bins.len()).filter(|&row| {
            is(self.modes[row], level.modes)
                && is(self.lag[row], lag)
                && self.quantity[row] == quantity
        });
        rows.map(|row| self.bins[row])
            .map(|bin| Bin {
                lower: bin.lower / unit,
                upper: bin.upper / unit,
                ..bin
            })
            .collect()
    }
}

/// The density, with neighbouring bins merged until they are `wide` enough and hold a few counts.
pub(super) fn density(bins: &[Bin], wide: impl Fn(f64, f64) -> bool) -> Vec<Point> {
    let total: f64 = bins.iter().map(|bin| bin.count).sum();
    let least = (total / 20.0).clamp(1.0, 8.0);
    let mut points = Vec::new();
    let mut lower = bins.first().map_or(0.0, |bin| bin.lower);
    let mut count = 0.0;
    let mut moment = 0.0;
    for bin in bins {
        count += bin.count;
        moment += bin.count * 0.5 * (bin.lower + bin.upper);
        if count >= least && bin.upper > lower && wide(lower, bin.upper) {
            points.push((moment / count, count / total / (bin.upper - lower)));
            lower = bin.upper;
            count = 0.0;
            moment = 0.0;
        }
    }
    points
}

fn level_series(level: &Level, points: Vec<Point>) -> Series {
    Series::line(&level.label, level.colour, points).wide(if level.modes.is_none() {
        3.5
    } else {
        1.5
    })
}

pub(super) fn all(context: &Context<'_>) -> Result<Vec<Figure>> {
    let histograms = Histograms::read(context)?;
    let mut figures = vec![increments(context, &histograms)?];
    figures.extend(acceleration(context, &histograms)?);
    figures.extend((context.run.summary.dims > 1).then(|| curvature(context, &histograms)));
    Ok(figures)
}

fn increments(context: &Context<'_>, histograms: &Histograms) -> Result<Figure> {
    let original = &context.levels[0];
    let time = context.units.time();
    let s2 = context.by_lag("s2_longitudinal", original)?;
    let mut lags: Vec<usize> = histograms
        .lag
        .iter()
        .filter(|&&lag| lag < s2.len() as f64)
        .map(|&lag| lag as usize)
        .collect();
    lags.sort_unstable();
    lags.dedup();
    let lags: Vec<usize> = lags
        .iter()
        .copied()
        .step_by(lags.len().div_ceil(MOST_LAGS).max(1))
        .filter(|&lag| s2[lag] > 0.0)
        .collect();
    let mut series = Vec::new();
    let mut guides = Vec::new();
    for (at, &lag) in lags.iter().enumerate() {
        let shift = SHIFT.powi(-(at as i32));
        let colour = palette::ordered(lags.len() - 1 - at, lags.len());
        let shifted = |level| {
            let bins = histograms.get("increment", level, Some(lag), s2[lag].sqrt());
            density(&bins, |lower, upper| upper - lower >= 0.25)
                .into_iter()
                .map(move |(x, density)| (x, density * shift))
        };
        let label = format!(
            "τ = {}{}",
            rounded(lag as f64 * context.run.summary.dt / time.size, 2),
            time.after_number()
        );
        series.push(Series::line(label, colour, shifted(original)).dots());
        series.extend(
            context
                .featured()
                .map(|level| Series::line("", colour, shifted(level))),
        );
        let gaussian = (-70..=70)
            .map(|step| f64::from(step) / 20.0)
            .map(|x| (x, shift * (-0.5 * x * x).exp() / TAU.sqrt()));
        guides.push(Series::guide(
            if at == 0 { "Gaussian" } else { "" },
            gaussian,
        ));
    }
    let lines = context.featured().map_or(String::new(), |level| {
        format!(" and lines the truncation to {}", level.label)
    });
    Ok(Figure::new(
        "increments",
        "Velocity increments",
        Axis::linear("δu∥ / √S₂∥").including(&[-3.5, 3.5]),
        Axis::log("probability density (shifted)"),
    )
    .caption(format!(
        "Dots are the original{lines}, both scaled by the original's S₂. Each lag is drawn \
         {SHIFT} times lower than the one before."
    ))
    .with(series)
    .with(context.featured().map(|level| Series::key(&level.label)))
    .with(guides))
}

fn acceleration(context: &Context<'_>, histograms: &Histograms) -> Result<[Figure; 2]> {
    let summary = &context.run.summary;
    let table = context.run.table(CONVERGENCE.path)?;
    let unit = context.units.of(1, 2, " / a_η");
    let column = |name| table.get_exactly(name, summary.modes + 1);
    let typical = (column("acceleration_variance")?[0] * summary.dims as f64).sqrt() / unit.size;
    let densities = context.levels.iter().map(|level| {
        let bins = histograms.get("acceleration", level, None, unit.size);
        level_series(
            level,
            density(&bins, |lower, upper| upper - lower >= 0.1 * typical),
        )
    });
    let ratios = |values: Vec<f64>| {
        (1..values.len())
            .map(|k| (k as f64, values[k] / values[0]))
            .filter(|point| point.1.is_finite())
            .collect::<Vec<_>>()
    };
    let band = |ratio: f64, label: &str| {
        Series::guide(label, [(1.0, ratio), (summary.modes as f64, ratio)])
    };
    Ok([
        Figure::new(
            "acceleration",
            "Acceleration",
            Axis::linear(format!("|a|{}", unit.suffix)),
            Axis::log("probability density"),
        )
        .caption(
            "The magnitude of the acceleration at every sample. Its tail needs the most modes.",
        )
        .with(densities),
        Figure::new(
            "acceleration_ratios",
            "Intermittency kept",
            Axis::whole("modes K"),
            Axis::linear("truncation / original").including(&[0.9, 1.05]),
        )
        .caption(
            "The flatness of the acceleration's components for every K, and the kurtosis of \
            its magnitude for the truncations.",
        )
        .with([
            Series::line(
                "flatness",
                palette::BLUE,
                ratios(column("acceleration_flatness")?),
            )
            .wide(2.0),
            Series::line(
                "kurtosis of |a|",
                palette::ORIGINAL,
                ratios(column("acceleration_kurtosis")?),
            )
            .with_dots(),
            band(0.95, "within 5 %"),
            band(1.05, ""),
        ]),
    ])
}

fn curvature(context: &Context<'_>, histograms: &Histograms) -> Figure {
    let unit = context.units.of(-1, 0, " η");
    let points = |level| {
        let mut bins = histograms.get("curvature", level, None, unit.size);
        let total: f64 = bins.iter().map(|bin| bin.count).sum();
        // Straight motion has no place on a logarithmic axis, but keeps its share of the probability.
        bins.retain(|bin| bin.lower > 0.0);
        let share = bins.iter().map(|bin| bin.count).sum::<f64>() / total;
        density(&bins, |lower, upper| upper >= 1.25 * lower)
            .into_iter()
            .map(|(x, density)| (x, density * share))
            .collect::<Vec<_>>()
    };
    let original = points(&context.levels[0]);
    let slope = |label: &str, exponent: f64, from: usize, to: usize| {
        let span = original.get(from..to).filter(|span| span.len() > 1)?;
        let (x0, y0) = span[span.len() / 2];
        Some(Series::line(
            label,
            palette::GREY,
            [span[0].0, span[span.len() - 1].0].map(|x| (x, 5.0 * y0 * (x / x0).powf(exponent))),
        ))
    };
    let peak = (0..original.len())
        .max_by(|&a, &b| original[a].1.total_cmp(&original[b].1))
        .unwrap_or(0);
    let rising = slope("slope +1", 1.0, 0, peak * 2 / 3).map(Series::dashed);
    let falling = slope(
        "slope −5/2",
        -2.5,
        peak + (original.len() - peak) / 3,
        original.len(),
    );
    Figure::new(
        "curvature",
        "Curvature",
        Axis::log(format!("κ{}", unit.suffix)),
        Axis::log("probability density"),
    )
    .caption("κ = |u × a| / |u|³ at every sample, with the slopes expected in turbulence.")
    .with(
        context
            .levels
            .iter()
            .map(|level| level_series(level, points(level))),
    )
    .with(rising)
    .with(falling)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_bins_count_the_empty_ones_between_them() {
        let bins =
            [(0.0, 1.0, 190.0), (1.0, 2.0, 5.0), (4.0, 5.0, 5.0)].map(|(lower, upper, count)| {
                Bin {
                    lower,
                    upper,
                    count,
                }
            });
        assert_eq!(density(&bins, |_, _| true), [(0.5, 0.95), (3.0, 0.0125)]);
    }
}
