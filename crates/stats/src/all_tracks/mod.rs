//! Statistics over every segment of any length and every time origin, and their correction for a finite volume.
//!
//! In a homogeneous flow, a stretch of track stays within a box with the chance ∏(1 − extentᵢ / sideᵢ), over all places
//! where it might have begun. Weighting each by the inverse of that undoes the selection (Horvitz and Thompson, J. Am. Stat.
//! Assoc. 47, 1952), as long as the stretches that matter still fit.

mod homogeneity;
mod pairs;
mod statistic;
mod tables;

pub use homogeneity::{Inhomogeneity, SlabSums};
pub use pairs::PairSums;
pub use tables::{ALL_TRACKS, DIFFUSIVITY};
