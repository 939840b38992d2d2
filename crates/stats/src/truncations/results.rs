//! The statistics of each truncation, from their sums.

use lpod_core::calculus::{bridge, derivative, dot};

use super::histogram::Histogram;
use super::sums::TruncationSums;
use super::track_errors::TrackErrors;
use crate::plan::StatsPlan;
use crate::statistic::finite;

/// A mean over windows.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// Over tracks; `None` for too few of them.
    pub stderr: Option<f64>,
}

/// The means over windows at one lag. In every kind of row, `modes` is `None` for the original data.
#[derive(Debug)]
pub struct LagRow {
    /// The truncation.
    pub modes: Option<usize>,
    /// In samples.
    pub lag: usize,
    /// `|δx|²`.
    pub msd: Estimate,
    /// `|δx − u(0)τ|²`.
    pub ballistic_deviation: Estimate,
    /// `δu∥²`.
    pub s2_longitudinal: Estimate,
}

/// A ratio is `None` where its denominator is zero.
#[derive(Debug)]
pub struct ConvergenceRow {
    pub modes: Option<usize>,
    pub velocity_error: Option<f64>,
    pub acceleration_variance: f64,
    pub acceleration_flatness: Option<f64>,
    pub acceleration_kurtosis: Option<f64>,
}

#[derive(Debug)]
pub struct BinRow {
    pub quantity: &'static str,
    pub modes: Option<usize>,
    pub lag: Option<usize>,
    pub lower: f64,
    pub upper: f64,
    pub count: u64,
    /// `None` for the bin of exact zeros, which has no width.
    pub density: Option<f64>,
}

/// From the sums at each level and lag over some windows.
pub fn lag_rows<'a>(
    plan: &StatsPlan,
    levels: impl Iterator<Item = &'a Vec<[f64; 6]>>,
    windows: u64,
    errors: Option<&TrackErrors>,
) -> Vec<LagRow> {
    let estimate = |place: usize, sum: f64, squares: f64| Estimate {
        mean: sum / windows as f64,
        stderr: errors.and_then(|errors| errors.stderr(place, sum, squares, windows as f64)),
    };
    let mut rows = Vec::new();
    for (modes, lags) in plan.levels().zip(levels) {
        for (lag, sums) in lags.iter().enumerate() {
            let [
                msd,
                deviation,
                s2,
                msd_squared,
                deviation_squared,
                s2_squared,
            ] = *sums;
            let place = 3 * rows.len();
            rows.push(LagRow {
                modes,
                lag,
                msd: estimate(place, msd, msd_squared),
                ballistic_deviation: estimate(place + 1, deviation, deviation_squared),
                s2_longitudinal: estimate(place + 2, s2, s2_squared),
            });
        }
    }
    rows
}

/// The statistics that follow from the sums of at least one window.
pub struct TruncationResults<'a> {
    plan: &'a StatsPlan,
    sums: &'a TruncationSums,
    windows: f64,
}

impl<'a> TruncationResults<'a> {
    pub fn new(plan: &'a StatsPlan, sums: &'a TruncationSums) -> Self {
        Self {
            plan,
            sums,
            windows: sums.windows as f64,
        }
    }

    /// An entry on or below the diagonal.
    fn gram(&self, row: usize, column: usize) -> f64 {
        self.sums.gram[column * (self.plan.shapes.count() + 1) + row]
    }

    pub fn lags(&self) -> Vec<LagRow> {
        lag_rows(
            self.plan,
            self.sums.levels.iter().map(|level| &level.lags),
            self.sums.windows,
            self.sums.scatter.as_ref().map(|scatter| &scatter.pooled),
        )
    }

    /// The deviation from ballistic motion at each lag, for K = 1, 2, … in turn.
    ///
    /// It is linear in the terms of the Gram matrix, so its mean square is a quadratic form, and
    /// each further mode adds one row of that.
    pub fn ballistic(&self) -> Vec<f64> {
        let length = self.plan.shape.length;
        let dt = self.plan.dt;
        let tau: Vec<f64> = (0..length).map(|n| n as f64 * dt).collect();
        let mut running: Vec<f64> = tau.iter().map(|tau| self.gram(0, 0) * tau * tau).collect();
        let mut shapes = vec![tau];
        let mut table = Vec::new();
        for (k, mode) in (1..).zip(self.plan.shapes.iter()) {
            let mut shape = vec![0.0; length];
            bridge(mode, dt, 0.0, 0.0, &mut shape);
            for (x, tau) in shape.iter_mut().zip(&shapes[0]) {
                *x -= mode[0] * tau;
            }
            shapes.push(shape);
            for (j, other) in shapes.iter().enumerate() {
                let weight = self.gram(k, j) * if j == k { 1.0 } else { 2.0 };
                for (sum, (a, b)) in running.iter_mut().zip(other.iter().zip(&shapes[k])) {
                    *sum += weight * a * b;
                }
            }
            if k > self.plan.ensemble.len() {
                table.extend(running.iter().map(|sum| sum.max(0.0) / self.windows));
            }
        }
        table
    }

    pub fn convergence(&self) -> Vec<ConvergenceRow> {
        let samples = self.windows * self.plan.shape.values() as f64;
        let fixed = self.plan.ensemble.len();
        let row = |modes: Option<usize>, residual: f64, squares: f64| ConvergenceRow {
            modes,
            velocity_error: finite((residual.max(0.0) / self.sums.fluctuation).sqrt()),
            acceleration_variance: squares / samples,
            acceleration_flatness: finite(
                self.sums.fourth_powers[modes.map_or(0, |modes| fixed + modes)] / squares
                    * (samples / squares),
            ),
            acceleration_kurtosis: self.kurtosis(modes),
        };
        let [_, original_squares, ..] = self.sums.levels[0].acceleration_powers;
        let mut rows = vec![row(None, 0.0, original_squares)];
        let slopes: Vec<Vec<f64>> = self
            .plan
            .shapes
            .iter()
            .map(|mode| derivative(mode, self.plan.dt))
            .collect();
        let mut residual = self.sums.fluctuation;
        let mut squares = 0.0;
        for k in 1..=self.plan.shapes.count() {
            let term = |j: usize| self.gram(k, j) * dot(&slopes[k - 1], &slopes[j - 1]);
            squares += term(k) + 2.0 * (1..k).map(term).sum::<f64>();
            if k > fixed {
                residual -= self.gram(k, k);
                rows.push(row(Some(k - fixed), residual, squares));
            }
        }
        rows
    }

    fn kurtosis(&self, modes: Option<usize>) -> Option<f64> {
        let level = &self.sums.levels[self.plan.levels().position(|level| level == modes)?];
        let samples = self.windows * self.plan.shape.length as f64;
        let [m1, m2, m3, m4] = level.acceleration_powers.map(|sum| sum / samples);
        finite(
            (m4 - 4.0 * m3 * m1 + 6.0 * m2 * m1 * m1 - 3.0 * m1.powi(4)) / (m2 - m1 * m1).powi(2),
        )
    }

    pub fn bins(&self) -> Vec<BinRow> {
        let mut rows = Vec::new();
        for (modes, level) in self.plan.levels().zip(&self.sums.levels) {
            let mut add = |quantity, lag, histogram: &Histogram| {
                let total = histogram.total() as f64;
                rows.extend(histogram.bins().map(|(lower, upper, count)| {
                    let density = finite(count as f64 / total / (upper - lower));
                    BinRow {
                        quantity,
                        modes,
                        lag,
                        lower,
                        upper,
                        count,
                        density,
                    }
                }));
            };
            for (&lag, histogram) in self.plan.increment_lags.iter().zip(&level.increments) {
                add("increment", Some(lag), histogram);
            }
            add("acceleration", None, &level.acceleration);
            add("curvature", None, &level.curvature);
        }
        rows
    }
}
