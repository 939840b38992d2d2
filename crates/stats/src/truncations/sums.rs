//! The running sums from which the statistics of each truncation follow.

use lpod_core::calculus::add_to;
use serde::{Deserialize, Serialize};

use super::by_block::BlockSums;
use super::histogram::Histogram;
use super::track_errors::TrackErrors;
use crate::plan::StatsPlan;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TruncationSums {
    pub windows: u64,

    /// The original data, then each truncation.
    pub levels: Vec<LevelSums>,
    /// Σ t tᵀ over signals, with t = (drift velocity − mean, b₁ … b_K) and b = scale · a.
    pub gram: Vec<f64>,
    /// Σ a⁴ over components and samples: the original's, then that of every K.
    pub fourth_powers: Vec<f64>,
    /// Σ (u − mean)².
    pub fluctuation: f64,
    /// States before version 3 have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scatter: Option<Scatter>,
}

/// What the errors follow from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Scatter {
    pub pooled: TrackErrors,

    pub blocks: BlockSums,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelSums {
    /// At each lag: |δx|², |δx − u(0)τ|² and δu∥², then their squares.
    pub lags: Vec<[f64; 6]>,
    /// Σ |a|^p for p = 1 … 4.
    pub acceleration_powers: [f64; 4],
    pub acceleration: Histogram,
    pub curvature: Histogram,
    pub increments: Vec<Histogram>,
}

impl TruncationSums {
    pub fn zeros(plan: &StatsPlan) -> Self {
        let level = LevelSums {
            lags: vec![[0.0; 6]; plan.shape.length],
            acceleration_powers: [0.0; 4],
            acceleration: Histogram::default(),
            curvature: Histogram::default(),
            increments: vec![Histogram::default(); plan.increment_lags.len()],
        };
        let terms = plan.shapes.count() + 1;
        Self {
            windows: 0,

            levels: vec![level; plan.levels().count()],
            gram: vec![0.0; terms * terms],
            fourth_powers: vec![0.0; terms],
            fluctuation: 0.0,
            scatter: Some(Scatter::default()),
        }
    }

    /// Adds the sums over other tracks.
    pub fn add_sums(&mut self, other: &Self) {
        if let (Some(own), Some(later)) = (&mut self.scatter, &other.scatter) {
            own.pooled.merge(&later.pooled);
        }
        self.add_all_but_track_errors(other);
    }

    /// Adds the sums over other windows, which may be of the same tracks.
    pub fn add_all_but_track_errors(&mut self, other: &Self) {
        self.windows += other.windows;
        match (&mut self.scatter, &other.scatter) {
            (Some(own), Some(later)) => own.blocks.merge(&later.blocks),
            _ => self.scatter = None,
        }
        self.fluctuation += other.fluctuation;
        add_to(&mut self.gram, &other.gram);
        add_to(&mut self.fourth_powers, &other.fourth_powers);
        for (level, other) in self.levels.iter_mut().zip(&other.levels) {
            add_to(level.lags.as_flattened_mut(), other.lags.as_flattened());
            add_to(&mut level.acceleration_powers, &other.acceleration_powers);
            level.acceleration.merge(&other.acceleration);
            level.curvature.merge(&other.curvature);
            for (sum, part) in level.increments.iter_mut().zip(&other.increments) {
                sum.merge(part);
            }
        }
    }
}
