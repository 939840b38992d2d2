use lpod_core::calculus::{bridge, derivative, dot};

use crate::histogram::Histogram;
use crate::{Layout, Sums};

/// A mean over windows.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub mean: f64,
    /// Assumes independent windows; `None` for a single one.
    pub stderr: Option<f64>,
}

/// In every row, `modes` is `None` for the original data.
#[derive(Debug)]
pub struct LagRow {
    pub modes: Option<usize>,
    pub lag: usize,
    pub msd: Estimate,
    pub ballistic_deviation: Estimate,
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

/// The statistics that follow from the sums of at least one window.
pub struct Results<'a> {
    layout: &'a Layout,
    sums: &'a Sums,
    windows: f64,
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

impl<'a> Results<'a> {
    pub fn new(layout: &'a Layout, sums: &'a Sums) -> Self {
        Self { layout, sums, windows: sums.windows as f64 }
    }

    /// An entry on or below the diagonal.
    fn gram(&self, row: usize, column: usize) -> f64 {
        self.sums.gram[column * (self.layout.modes() + 1) + row]
    }

    pub fn lags(&self) -> Vec<LagRow> {
        let estimate = |sums: &[f64; 6], which: usize| {
            let mean = sums[which] / self.windows;
            let variance = (sums[which + 3] / self.windows - mean * mean).max(0.0);
            Estimate { mean, stderr: finite((variance / (self.windows - 1.0)).sqrt()) }
        };
        let mut rows = Vec::new();
        for (modes, level) in self.layout.levels().zip(&self.sums.levels) {
            rows.extend(level.lags.iter().enumerate().map(|(lag, sums)| LagRow {
                modes,
                lag,
                msd: estimate(sums, 0),
                ballistic_deviation: estimate(sums, 1),
                s2_longitudinal: estimate(sums, 2),
            }));
        }
        rows
    }

    /// The deviation from ballistic motion at each lag, for K = 1, 2, … in turn.
    ///
    /// It is linear in the terms of the Gram matrix, so its mean square is a quadratic form, and
    /// each further mode adds one row of that.
    pub fn ballistic(&self) -> Vec<f64> {
        let (length, dt) = (self.layout.shape.length, self.layout.dt);
        let tau: Vec<f64> = (0..length).map(|n| n as f64 * dt).collect();
        let mut running: Vec<f64> = tau.iter().map(|tau| self.gram(0, 0) * tau * tau).collect();
        let (mut shapes, mut table) = (vec![tau], Vec::new());
        for (k, mode) in (1..).zip(self.layout.basis.iter()) {
            let mut shape = vec![0.0; length];
            bridge(mode, dt, 0.0, 0.0, &mut shape);
            shape.iter_mut().zip(&shapes[0]).for_each(|(x, tau)| *x -= mode[0] * tau);
            shapes.push(shape);
            for (j, other) in shapes.iter().enumerate() {
                let weight = self.gram(k, j) * if j == k { 1.0 } else { 2.0 };
                running.iter_mut().zip(other.iter().zip(&shapes[k])).for_each(|(sum, (a, b))| *sum += weight * a * b);
            }
            table.extend(running.iter().map(|sum| sum.max(0.0) / self.windows));
        }
        table
    }

    pub fn convergence(&self) -> Vec<ConvergenceRow> {
        let samples = self.windows * self.layout.shape.values() as f64;
        let row = |modes: Option<usize>, residual: f64, squares: f64| ConvergenceRow {
            modes,
            velocity_error: finite((residual.max(0.0) / self.sums.fluctuation).sqrt()),
            acceleration_variance: squares / samples,
            acceleration_flatness: finite(self.sums.fourth_powers[modes.unwrap_or(0)] / squares * (samples / squares)),
            acceleration_kurtosis: self.kurtosis(modes),
        };
        let mut rows = vec![row(None, 0.0, self.sums.levels[0].acceleration_powers[1])];
        let slopes: Vec<Vec<f64>> = self.layout.basis.iter().map(|mode| derivative(mode, self.layout.dt)).collect();
        let (mut residual, mut squares) = (self.sums.fluctuation, 0.0);
        for k in 1..=self.layout.modes() {
            let term = |j: usize| self.gram(k, j) * dot(&slopes[k - 1], &slopes[j - 1]);
            squares += term(k) + 2.0 * (1..k).map(term).sum::<f64>();
            residual -= self.gram(k, k);
            rows.push(row(Some(k), residual, squares));
        }
        rows
    }

    fn kurtosis(&self, modes: Option<usize>) -> Option<f64> {
        let level = &self.sums.levels[self.layout.levels().position(|level| level == modes)?];
        let samples = self.windows * self.layout.shape.length as f64;
        let [m1, m2, m3, m4] = level.acceleration_powers.map(|sum| sum / samples);
        finite((m4 - 4.0 * m3 * m1 + 6.0 * m2 * m1 * m1 - 3.0 * m1.powi(4)) / (m2 - m1 * m1).powi(2))
    }

    /// The standard error of each kept mode's mean a², which is its eigenvalue.
    ///
    /// A window's components are not independent, so the window is the unit of this ratio estimate.
    pub fn eigenvalue_stderr(&self) -> Vec<Option<f64>> {
        let (signals, signals_squared) = (self.sums.signals as f64, self.sums.signals_squared as f64);
        let stderr = |&[total, squared, by_live]: &[f64; 3]| {
            let ratio = total / signals;
            let scatter = (squared - 2.0 * ratio * by_live + ratio * ratio * signals_squared).max(0.0);
            finite((scatter * self.windows / (self.windows - 1.0)).sqrt() / signals)
        };
        self.sums.mode_energy.iter().map(stderr).collect()
    }

    /// The share of these windows' normalised energy that the first K modes hold, for K = 1, 2, ….
    pub fn captured_energy(&self) -> Vec<f64> {
        let shares = self.sums.mode_energy.iter().scan(0.0, |held, [energy, ..]| {
            *held += energy;
            Some(*held / self.sums.normalized_energy)
        });
        shares.collect()
    }

    pub fn bins(&self) -> Vec<BinRow> {
        let mut rows = Vec::new();
        for (modes, level) in self.layout.levels().zip(&self.sums.levels) {
            let mut add = |quantity, lag, histogram: &Histogram| {
                let total = histogram.total() as f64;
                rows.extend(histogram.bins().map(|(lower, upper, count)| {
                    let density = finite(count as f64 / total / (upper - lower));
                    BinRow { quantity, modes, lag, lower, upper, count, density }
                }));
            };
            for (&lag, histogram) in self.layout.increment_lags.iter().zip(&level.increments) {
                add("increment", Some(lag), histogram);
            }
            add("acceleration", None, &level.acceleration);
            add("curvature", None, &level.curvature);
        }
        rows
    }
}
