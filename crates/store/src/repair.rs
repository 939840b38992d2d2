//! `repair.json`: what was learnt of some measured tracks, and what was done to them.

use std::collections::BTreeMap;

use lpod_core::finding::Finding;
use lpod_core::reading::Reading;
use lpod_core::schema::ResultUnits;
use serde::{Deserialize, Serialize};

use crate::correction::Applied;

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
    /// The rows and the tracks of the input.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measured: Option<MeasuredCounts>,
    /// The share of the acceleration's variance that smoothing keeps.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kept_acceleration: Option<f64>,
    /// Whether the measurements bear that share out, so that the variance can be corrected for it.
    #[serde(default)]
    pub posterior_holds: bool,
    /// The frequency above which less than half of the motion's energy is kept, in cycles for each unit of time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resolved_frequency: Option<f64>,
    /// What was corrected before repairing.
    #[serde(default)]
    pub applied: Vec<Applied>,
    /// All that was found in the input and not corrected.
    #[serde(default)]
    pub findings: Vec<Finding>,
    /// The same as sentences.
    pub warnings: Vec<String>,
}

impl RepairSummary {
    /// The share of the acceleration's variance that is kept, if smoothing takes enough of it to matter.
    pub fn shrunk_acceleration(&self) -> Option<f64> {
        const HARMLESS: f64 = 0.95;
        self.kept_acceleration.filter(|&kept| kept < HARMLESS)
    }

    /// The same with the counts of added files, and with what holds for both. The model stays that of the first files.
    pub fn with_added(mut self, added: Self) -> Self {
        self.counts.merge(&added.counts);
        for (reason, rows) in added.rows_left_out {
            *self.rows_left_out.entry(reason).or_default() += rows;
        }
        self.measured = self
            .measured
            .zip(added.measured)
            .map(|(own, more)| MeasuredCounts {
                rows: own.rows + more.rows,
                tracks: own.tracks + more.tracks,
            });
        let least =
            |own: Option<f64>, other: Option<f64>| own.into_iter().chain(other).reduce(f64::min);
        self.posterior_holds &= added.posterior_holds;
        self.kept_acceleration = least(self.kept_acceleration, added.kept_acceleration);
        self.resolved_frequency = least(self.resolved_frequency, added.resolved_frequency);
        for finding in added.findings {
            if !self.findings.contains(&finding) {
                self.warnings.push(finding.to_string());
                self.findings.push(finding);
            }
        }
        self
    }
}

/// What was read for a repair.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct MeasuredCounts {
    /// All rows.
    pub rows: u64,
    /// The ids.
    pub tracks: u64,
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
