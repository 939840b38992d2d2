//! The temporal covariance `C = Σ z zᵀ / M`, as a sum that can be merged and saved.
//!
//! ```
//! use lpod_core::Signals;
//!
//! let signals = Signals { values: vec![1.0, 0.0, -1.0], scale: vec![1.0], ..Signals::default() };
//! let mut accumulator = lpod_covariance::Accumulator::new(3);
//! accumulator.add(&signals);
//! let covariance = accumulator.drain();
//! assert_eq!(covariance.lower_triangle().collect::<Vec<_>>(), [1.0, 0.0, -1.0, 0.0, 0.0, 1.0]);
//! ```

mod accumulator;
mod differences;
mod product;
mod sum;

pub use accumulator::Accumulator;
pub use differences::DifferenceAccumulator;
pub use sum::{Centre, Covariance};
