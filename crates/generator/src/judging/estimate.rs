//! A measured value with its uncertainty.

use serde::{Deserialize, Serialize};

/// Either number may be NaN. A model stores the two as a pair.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Estimate {
    pub value: f64,
    /// The standard error.
    pub error: f64,
}

impl Estimate {
    pub const UNKNOWN: Self = Self::new(f64::NAN, None);

    pub const fn new(value: f64, error: Option<f64>) -> Self {
        Self {
            value,
            error: if let Some(error) = error {
                error
            } else {
                f64::NAN
            },
        }
    }
}

impl From<[f64; 2]> for Estimate {
    fn from([value, error]: [f64; 2]) -> Self {
        Self { value, error }
    }
}

impl From<Estimate> for [f64; 2] {
    fn from(estimate: Estimate) -> Self {
        [estimate.value, estimate.error]
    }
}
