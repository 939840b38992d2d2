//! The statistics by which the field compares data sets: structure functions, autocorrelations and the power's skewness.
//!
//! They are taken over all time origins in a window. A [`MomentAccumulator`] adds velocities to [`Moments`], which is all that the
//! generator needs; `statistic` does so for the original data and each truncation.

mod accumulator;
mod ends;
mod kernels;
mod moments;
mod quantities;
mod statistic;
mod tables;

pub use accumulator::MomentAccumulator;
pub use moments::{Moments, Pooled, quarter_octaves};
pub use quantities::{RawMoments, Slopes, StructureFunctions};
pub use statistic::ExtendedSums;
pub use tables::{AUTOCORRELATION, SCALES, STRUCTURE, VELOCITY_PATHS};
