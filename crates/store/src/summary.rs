//! `summary.json`.

use std::collections::BTreeMap;

use lpod_core::{Normalization, Shape};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub format_version: u32,
    pub lpod_version: String,
    pub windows: u64,
    pub signals: u64,
    pub length: usize,
    pub dims: usize,
    pub dt: f64,
    /// The step of the input's time column, in whose units `t0` is.
    pub time_column_step: f64,
    pub normalize: Normalization,
    /// Coefficients kept for each signal.
    pub modes: usize,
    /// The run whose modes were used, if not this one's own.
    pub basis: Option<String>,
    pub modes_needed: ModesNeeded,
    pub input: InputSummary,
    pub compression: Compression,
    pub flow: Flow,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn shape(&self) -> Shape {
        Shape { length: self.length, dims: self.dims }
    }

    /// T.
    pub fn duration(&self) -> f64 {
        (self.length - 1) as f64 * self.dt
    }
}

/// The smallest K from which on each criterion holds; `None` if it needs more modes than were kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModesNeeded {
    pub energy_90: Option<usize>,
    pub energy_99: Option<usize>,
    pub energy_999: Option<usize>,
    pub ballistic_deviation: Option<usize>,
    pub acceleration_flatness: Option<usize>,
}

impl ModesNeeded {
    /// Each criterion's key, description and answer.
    pub fn criteria(&self) -> [(&'static str, &'static str, Option<usize>); 5] {
        [
            ("energy_90", "90 % of the energy", self.energy_90),
            ("energy_99", "99 % of the energy", self.energy_99),
            ("energy_999", "99.9 % of the energy", self.energy_999),
            ("ballistic_deviation", "ballistic deviation within 5 %", self.ballistic_deviation),
            ("acceleration_flatness", "acceleration flatness within 5 %", self.acceleration_flatness),
        ]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputSummary {
    pub files: usize,
    pub formats: Vec<String>,
    pub tracks: u64,
    pub gaps: u64,
    pub rows_read: u64,
    pub rows_used: u64,
    /// By reason. With `rows_used` these add up to `rows_read`.
    pub rows_left_out: BTreeMap<String, u64>,
    pub inconsistent_windows: u64,
    pub skipped_files: Vec<SkippedFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SkippedFile {
    pub file: String,
    pub reason: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Compression {
    pub input_bytes: u64,
    /// The coefficient files, and the kept modes as f64.
    pub stored_bytes: u64,
    /// The input's bytes for the rows used, over `stored_bytes`.
    pub ratio: f64,
}

/// The `[flow]` table of the configuration.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Flow {
    pub tau_eta: Option<f64>,
    pub epsilon: Option<f64>,
    pub integral_time: Option<f64>,
}
