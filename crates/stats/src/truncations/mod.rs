//! Dispersion, acceleration and curvature at each *level*: the original data, and each truncation.
//!
//! They are one statistic because their kernels are fused. `levels` rebuilds each truncation from the one before, a
//! strip of samples at a time, and takes it through all kernels while it is in the L1 cache.

mod acceleration;
mod add_modes;
mod by_block;
mod dispersion;
mod flatness;
mod gram;
mod histogram;
mod levels;
mod lookahead;
mod original;
mod results;
mod statistic;
mod strip;
mod sums;
mod tables;
mod terms;
#[cfg(test)]
mod tests;
mod track_errors;
mod transpose;
mod vector;
mod weights;

pub use by_block::AccelerationMoments;
pub use histogram::{Histogram, SparseCounters};
pub use results::{Estimate, LagRow, TruncationResults};
pub use sums::TruncationSums;
pub use tables::{BALLISTIC, CONVERGENCE, LAGS, PDF};
