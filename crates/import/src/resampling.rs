//! The grid onto which uneven times are interpolated. A survey recommends one, and the reader applies it.

use lpod_core::finding::Remedy;
use lpod_state::stored;
use serde::{Deserialize, Serialize};

/// The value of `clean.resample`, in the units of the time column.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Resampling {
    /// Samples lie at the multiples of this.
    pub step: f64,
    /// Tracks are split where rows are further apart.
    pub max_gap: f64,
}

stored!(Resampling => source::Resampling { step, max_gap });

impl Resampling {
    /// As the remedy of a finding.
    pub fn remedy(self) -> Remedy {
        Remedy::set(
            "clean.resample",
            format!("{{ step = {}, max_gap = {} }}", self.step, self.max_gap),
        )
    }

    /// The setting for samples `step` apart, which bridges one that is missing.
    pub fn for_step(step: f64) -> Self {
        Self {
            step,
            max_gap: 2.0 * step,
        }
    }
}

impl std::fmt::Display for Resampling {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.remedy().fmt(out)
    }
}
