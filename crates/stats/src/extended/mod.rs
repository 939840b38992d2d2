//! The statistics by which the field compares data sets: structure functions, autocorrelations and the power's skewness.
//!
//! They are taken over all time origins in a window. A [`Meter`] adds velocities to [`Moments`], which is all that the
//! generator needs; `statistic` does so for the original data and each truncation.

mod kernels;
mod meter;
mod moments;
mod statistic;
mod tables;

pub use meter::Meter;
pub use moments::{Moments, Pooled, quarter_octaves};
pub use statistic::ExtendedSums;
