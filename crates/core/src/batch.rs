//! Batches of windows, and their normalisation.

use serde::{Deserialize, Serialize};

use crate::calculus::{range_of, sum_of};
use crate::id::Id;
use crate::simd::vectorized;

/// The size of a window.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// Samples, N.
    pub length: usize,
    /// Components, 1 to 3.
    pub dims: usize,
}

impl Shape {
    /// Numbers in one window's positions, or in its velocities.
    pub fn values(self) -> usize {
        self.length * self.dims
    }
}

/// Where a window was cut from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// Index of the source among those of the pass.
    pub source: usize,
    /// The track.
    pub id: Id,
    /// The time column at the window's first sample.
    pub t0: f64,
    /// On the globe, the longitudes of its first and last samples.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub longitudes: Option<[f64; 2]>,
    /// The numbers by which it is grouped, such as a label or a coordinate at its first sample.
    #[serde(skip)]
    pub marks: Vec<f64>,
}

/// What a carried column holds over one window. Missing values are passed over, and NaN stands for none at all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ColumnSummary {
    /// The value at the first sample.
    pub start: f64,
    /// The mean.
    pub mean: f64,
    /// The lowest value.
    pub min: f64,
    /// The highest value.
    pub max: f64,
}

impl ColumnSummary {
    /// Summarises one or more values.
    pub fn of(values: &[f64]) -> Self {
        let (sum, [min, max]) = vectorized(
            #[inline(always)]
            || (sum_of(values, |value| value), range_of(values)),
        );
        let start = values[0];
        if min > max {
            return Self {
                start,
                mean: f64::NAN,
                min: f64::NAN,
                max: f64::NAN,
            };
        }
        let mean = if sum.is_nan() {
            let present = || values.iter().filter(|value| !value.is_nan());
            present().sum::<f64>() / present().count() as f64
        } else {
            sum / values.len() as f64
        };
        // Rounding must not move the mean of a constant column, which may lie on the edge of a bin.
        Self {
            start,
            mean: mean.clamp(min, max),
            min,
            max,
        }
    }
}

/// Windows, laid out as `[window][component][sample]`. Clearing keeps the allocations.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    /// The size of each window.
    pub shape: Shape,
    /// One for each window.
    pub origins: Vec<Origin>,
    /// Empty in a pass that needs no positions.
    pub position: Vec<f64>,
    /// The velocities, in the units of the results.
    pub velocity: Vec<f64>,
    /// The columns that `pod.signal` names, if it names any.
    #[serde(skip)]
    pub signal_columns: Vec<f64>,
    /// As `[window][carried column]`. It is empty in a pass that needs no positions.
    #[serde(skip)]
    pub carried: Vec<ColumnSummary>,
}

impl Batch {
    /// One without windows.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            origins: Vec::new(),
            position: Vec::new(),
            velocity: Vec::new(),
            signal_columns: Vec::new(),
            carried: Vec::new(),
        }
    }

    /// The number of windows.
    pub fn len(&self) -> usize {
        self.velocity.len() / self.shape.values()
    }

    /// Whether it has no windows.
    pub fn is_empty(&self) -> bool {
        self.velocity.is_empty()
    }

    /// Removes all windows.
    pub fn clear(&mut self) {
        self.origins.clear();
        self.position.clear();
        self.velocity.clear();
        self.signal_columns.clear();
        self.carried.clear();
    }

    /// The carried columns of one window.
    pub fn carried_by(&self, window: usize) -> &[ColumnSummary] {
        let columns = self.carried.len() / self.len();
        &self.carried[window * columns..][..columns]
    }

    /// Keeps the motion of the first `windows`.
    pub fn truncate(&mut self, windows: usize) {
        self.signal_columns.clear();
        self.carried.clear();
        self.origins.truncate(windows);
        self.position.truncate(windows * self.shape.values());
        self.velocity.truncate(windows * self.shape.values());
    }

    /// Appends the motion of the first windows of `other` until this batch holds `limit`.
    pub fn top_up(&mut self, other: &Self, limit: usize) {
        let windows = other.len().min(limit.saturating_sub(self.len()));
        let values = windows * self.shape.values();
        self.origins.extend_from_slice(&other.origins[..windows]);
        self.position.extend_from_slice(&other.position[..values]);
        self.velocity.extend_from_slice(&other.velocity[..values]);
    }
}

/// How violent a window is, and how well the kept modes describe it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct WindowMeasures {
    /// The share of the energy of its normalised signals that lies beyond the kept modes. It is NaN if they are all constant.
    pub residual: f64,
    /// The root of the mean of |a|².
    pub acceleration_rms: f64,
    /// The largest |a|.
    pub acceleration_peak: f64,
}

/// Windows as a run stores them. Positions, means and scales have a number for every component of every window.
#[derive(Clone, Debug, Default)]
pub struct Coefficients {
    /// The time column at each window's first sample.
    pub t0: Vec<f64>,
    /// The first position.
    pub x0: Vec<f64>,
    /// The last position.
    pub x1: Vec<f64>,
    /// The mean velocity, μ.
    pub mean: Vec<f64>,
    /// What the velocity was divided by.
    pub scale: Vec<f64>,
    /// The coefficients, as `[window][component][mode]`.
    pub values: Vec<f64>,
    /// On the globe, the first and the last longitude of each window. Otherwise it is empty.
    pub longitudes: Vec<[f64; 2]>,
    /// What [`Normalization::Ensemble`] took off every window, as `[component][sample]`. Otherwise it is empty.
    pub ensemble_mean: Vec<f64>,
}

/// Which mean is taken off a signal, and how it is scaled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Normalization {
    /// Divide by the standard deviation, as Shnapp and Brizzolara do.
    #[default]
    Standardize,
    /// Leave the amplitude, so that eigenvalues are kinetic energies.
    Demean,
    /// Take off the mean over all windows at each lag, and not each signal's own, as Schiødt et al. (2022) do.
    Ensemble,
}

impl std::fmt::Display for Normalization {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// Normalised velocity signals: one for each component of each window.
#[derive(Clone, Debug, Default)]
pub struct Signals {
    /// `(u - mean) / scale`, one signal after another; zeros for a constant signal.
    pub values: Vec<f64>,
    /// Each signal's mean, μ.
    pub mean: Vec<f64>,
    /// Zero marks a constant signal.
    pub scale: Vec<f64>,
    /// `Σ (u - mean)²` over each signal.
    pub fluctuation: Vec<f64>,
}

impl Signals {
    /// The number of signals that are not constant.
    pub fn live(&self) -> u64 {
        self.scale.iter().filter(|&&scale| scale != 0.0).count() as u64
    }
}
