//! The spectrum, with the energy that each kept mode has in these windows.

use lpod_core::ResultTable;
use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

use crate::plan::{Modes, Outline, StatsPlan};
use crate::statistic::{Statistic, Windows, finite};

const TABLE: &str = "spectrum.parquet";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SpectrumSums {
    pub windows: u64,
    /// Σ m, with m a window's number of signals that are not constant.
    pub signals: u64,
    /// Σ m².
    pub signals_squared: u64,
    /// Σ z².
    pub normalized_energy: f64,
    /// For each mode Σ q, Σ q² and Σ q·m, with q a window's Σ a_k² over its components.
    pub mode_energy: Vec<[f64; 3]>,
}

impl Statistic for SpectrumSums {
    const TABLES: &[&str] = &[TABLE];

    /// One window's q for each mode.
    type Workspace = Vec<f64>;

    fn bytes(size: Outline) -> usize {
        size.modes * size_of::<[f64; 3]>()
    }

    fn empty(plan: &StatsPlan) -> Self {
        Self {
            mode_energy: vec![[0.0; 3]; plan.modes()],
            ..Self::default()
        }
    }

    fn workspace(plan: &StatsPlan) -> Vec<f64> {
        vec![0.0; plan.modes()]
    }

    fn add(
        &mut self,
        energies: &mut Vec<f64>,
        plan: &StatsPlan,
        Windows {
            signals,
            coefficients,
            ..
        }: Windows<'_>,
    ) {
        let dims = plan.shape.dims;
        let modes = plan.modes();
        for (&fluctuation, &scale) in signals.fluctuation.iter().zip(&signals.scale) {
            if scale != 0.0 {
                self.normalized_energy += fluctuation / (scale * scale);
            }
        }
        for (window, scale) in coefficients
            .chunks_exact(dims * modes)
            .zip(signals.scale.chunks_exact(dims))
        {
            let live = scale.iter().filter(|&&scale| scale != 0.0).count() as u64;
            self.windows += 1;
            self.signals += live;
            self.signals_squared += live * live;
            energies.fill(0.0);
            for signal in window.chunks_exact(modes) {
                for (energy, a) in energies.iter_mut().zip(signal) {
                    *energy += a * a;
                }
            }
            for ([total, squared, by_live], energy) in self.mode_energy.iter_mut().zip(&*energies) {
                *total += energy;
                *squared += energy * energy;
                *by_live += energy * live as f64;
            }
        }
    }

    fn merge(&mut self, later: &Self) {
        let Self {
            windows,
            signals,
            signals_squared,
            normalized_energy,
            mode_energy,
        } = later;
        self.windows += windows;
        self.signals += signals;
        self.signals_squared += signals_squared;
        self.normalized_energy += normalized_energy;
        add_to(
            self.mode_energy.as_flattened_mut(),
            mode_energy.as_flattened(),
        );
    }

    fn tables(&self, plan: &StatsPlan) -> Vec<ResultTable> {
        let values = &plan.basis.eigenvalues;
        let captured = self.captured();
        let total: f64 = values.iter().sum();
        // Borrowed eigenvalues were not estimated from these windows.
        let stderr = |k: usize| {
            self.stderr(
                self.mode_energy
                    .get(k)
                    .filter(|_| plan.origin == Modes::Own)?,
            )
        };
        let table = ResultTable::new(TABLE)
            .counts("mode", 1..=values.len())
            .numbers("eigenvalue", values.iter().copied())
            .numbers("energy", values.iter().map(|value| value / total))
            .numbers("cumulative", cumulative(plan))
            .numbers("eigenvalue_stderr", (0..values.len()).map(stderr))
            .numbers(
                "captured",
                (0..values.len()).map(|k| captured.get(k).copied()),
            );
        vec![table]
    }
}

fn running_shares(parts: impl Iterator<Item = f64>, total: f64) -> Vec<f64> {
    let shares = parts.scan(0.0, |held, part| {
        *held += part;
        Some(*held / total)
    });
    shares.collect()
}

fn cumulative(plan: &StatsPlan) -> Vec<f64> {
    running_shares(
        plan.basis.eigenvalues.iter().copied(),
        plan.basis.eigenvalues.iter().sum(),
    )
}

impl SpectrumSums {
    /// The standard error of a mode's mean a², which is its eigenvalue.
    ///
    /// A window's components are not independent, so the window is the unit of this ratio estimate.
    fn stderr(&self, &[total, squared, by_live]: &[f64; 3]) -> Option<f64> {
        let windows = self.windows as f64;
        let signals = self.signals as f64;
        let ratio = total / signals;
        let scatter = (squared - 2.0 * ratio * by_live
            + ratio * ratio * self.signals_squared as f64)
            .max(0.0);
        finite((scatter * windows / (windows - 1.0)).sqrt() / signals)
    }

    fn captured(&self) -> Vec<f64> {
        running_shares(
            self.mode_energy.iter().map(|[energy, ..]| *energy),
            self.normalized_energy,
        )
    }

    /// The share of these windows' normalised energy in the first K modes, for every K for which it is known.
    pub fn shares(&self, plan: &StatsPlan) -> Vec<f64> {
        if plan.origin == Modes::Own {
            cumulative(plan)
        } else {
            self.captured()
        }
    }
}
