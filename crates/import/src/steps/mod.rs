//! The time step of a source, told apart from gaps, from jitter and from the rounding of its time column.

mod decimal;
mod histogram;
mod jitter;

pub use decimal::tidy;
pub use histogram::{GAP_STEPS, Steps};
pub use jitter::{JITTER, LONG_GAP};
