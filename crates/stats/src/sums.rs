use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

use crate::Layout;
use crate::histogram::Histogram;

/// Everything that pass 2 sums over windows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sums {
    pub(crate) windows: u64,
    pub(crate) signals: u64,
    /// Σ m², with m a window's number of live signals.
    pub(crate) signals_squared: u64,
    /// The original data, then each truncation.
    pub(crate) levels: Vec<LevelSums>,
    /// Σ t tᵀ over signals, with t = (drift velocity − mean, b₁ … b_K) and b = scale · a.
    pub(crate) gram: Vec<f64>,
    /// Σ a⁴ over components and samples: the original's, then that of every K.
    pub(crate) fourth_powers: Vec<f64>,
    /// Σ (u − mean)².
    pub(crate) fluctuation: f64,
    /// Σ z².
    pub(crate) normalized_energy: f64,
    /// For each mode Σ q, Σ q² and Σ q·m, with q a window's Σ a_k² over its components.
    pub(crate) mode_energy: Vec<[f64; 3]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LevelSums {
    /// At each lag: |δx|², |δx − u(0)τ|² and δu∥², then their squares.
    pub lags: Vec<[f64; 6]>,
    /// Σ |a|^p for p = 1 … 4.
    pub acceleration_powers: [f64; 4],
    pub acceleration: Histogram,
    pub curvature: Histogram,
    pub increments: Vec<Histogram>,
}

impl Sums {
    pub fn empty(layout: &Layout) -> Self {
        let level = LevelSums {
            lags: vec![[0.0; 6]; layout.shape.length],
            acceleration_powers: [0.0; 4],
            acceleration: Histogram::default(),
            curvature: Histogram::default(),
            increments: vec![Histogram::default(); layout.increment_lags.len()],
        };
        let terms = layout.modes() + 1;
        Self {
            windows: 0,
            signals: 0,
            signals_squared: 0,
            levels: vec![level; layout.levels().count()],
            gram: vec![0.0; terms * terms],
            fourth_powers: vec![0.0; terms],
            fluctuation: 0.0,
            normalized_energy: 0.0,
            mode_energy: vec![[0.0; 3]; layout.modes()],
        }
    }

    /// M, the number of signals that were not constant.
    pub fn signals(&self) -> u64 {
        self.signals
    }

    pub fn merge(&mut self, other: &Self) {
        self.windows += other.windows;
        self.signals += other.signals;
        self.signals_squared += other.signals_squared;
        self.fluctuation += other.fluctuation;
        self.normalized_energy += other.normalized_energy;
        add_to(&mut self.gram, &other.gram);
        add_to(&mut self.fourth_powers, &other.fourth_powers);
        add_to(self.mode_energy.as_flattened_mut(), other.mode_energy.as_flattened());
        for (level, other) in self.levels.iter_mut().zip(&other.levels) {
            add_to(level.lags.as_flattened_mut(), other.lags.as_flattened());
            add_to(&mut level.acceleration_powers, &other.acceleration_powers);
            level.acceleration.merge(&other.acceleration);
            level.curvature.merge(&other.curvature);
            level.increments.iter_mut().zip(&other.increments).for_each(|(sum, part)| sum.merge(part));
        }
    }
}
