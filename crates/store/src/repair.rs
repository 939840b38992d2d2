//! `repair.json`: what was learnt of some measured tracks, and what was done to them.

use std::collections::BTreeMap;

use lpod_core::reading::Reading;
use lpod_core::schema::ResultUnits;
use serde::{Deserialize, Serialize};

/// A repair in brief. All sizes are in `units`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RepairSummary {
    /// The version of this file and of the table.
    pub format_version: u32,
    /// The units of the table.
    pub units: ResultUnits,
    /// What the input was taken for.
    pub reading: Reading,
    /// The time between samples.
    pub dt: f64,
    /// The most samples that were filled in a row.
    pub max_gap: usize,
    /// The model of each component.
    pub model: Vec<ComponentSummary>,
    /// The samples that the model was fitted to.
    pub fitted_samples: usize,
    /// The correlation that residuals may have by chance, or without harm.
    pub allowed_correlation: f64,
    /// Whether no residuals have more, as they do not if the model fits.
    pub residuals_are_white: bool,
    /// What was done.
    pub counts: RepairCounts,
    /// The rows of the input that are not in the table, by reason.
    pub rows_left_out: BTreeMap<String, u64>,
    /// All that was warned of.
    pub warnings: Vec<String>,
}

/// The noise and the motion of one component.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ComponentSummary {
    /// The standard deviation of a measured position.
    pub noise: f64,
    /// The standard deviation of the acceleration at the usual activity.
    pub acceleration: f64,
    /// One over the acceleration's natural angular frequency.
    pub time_scale: f64,
    /// The acceleration's damping ratio.
    pub damping: f64,
    /// The mean squares of the smoothed acceleration and jerk, by which the activity is measured.
    pub usual_squares: [f64; 2],
    /// The correlation of the residuals at lags from 1 sample on.
    pub residual_correlation: Vec<f64>,
}

/// The rows by their status, and the tracks.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct RepairCounts {
    /// Rows that rest on a measurement of their own.
    pub measured: u64,
    /// Rows in gaps.
    pub filled: u64,
    /// Rows whose measurement was set aside.
    pub outliers: u64,
    /// The places where a track was cut, and went on under a new id.
    pub mislinks: u64,
    /// The places where two tracks were made one.
    pub joins: u64,
    /// The ids in the table.
    pub tracks: u64,
}

impl RepairCounts {
    /// Adds the counts of other tracks.
    pub fn merge(&mut self, other: &Self) {
        let Self {
            measured,
            filled,
            outliers,
            mislinks,
            joins,
            tracks,
        } = other;
        self.measured += measured;
        self.filled += filled;
        self.outliers += outliers;
        self.mislinks += mislinks;
        self.joins += joins;
        self.tracks += tracks;
    }

    /// All rows of the table.
    pub fn rows(&self) -> u64 {
        self.measured + self.filled + self.outliers
    }
}
