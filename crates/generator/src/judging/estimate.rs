//! A measured value with its uncertainty.

use lpod_state::Stored;

/// Either number may be NaN. A model stores the two as a pair.
#[derive(Clone, Copy, Default)]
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

impl Stored for Estimate {
    type Form = [f64; 2];

    fn to_form(&self) -> [f64; 2] {
        [self.value, self.error]
    }

    fn from_form([value, error]: [f64; 2]) -> Self {
        Self { value, error }
    }
}
