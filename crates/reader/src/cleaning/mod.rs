//! From the rows of a source to clean segments, as a chain of steps:
//!
//! | Step | Takes | Job |
//! |---|---|---|
//! | `missing` | Chunks | Turns every kind of missing value into NaN |
//! | `repeats` | Tracks | Keeps one row for each time |
//! | `strays` | Tracks | Leaves out rare rows off the grid of times |
//! | `rests` | Tracks | Finds the ends that never move again |
//! | `split` | Tracks | Splits at gaps and missing values |
//! | `watch` | Segments | Looks for jumps, fills, noise and poor velocities, and splits at jumps |
//! | `resample` | Segments | Interpolates onto an even grid |
//!
//! `chain` leaves out the steps that a source and a pass do not need.

mod chain;
pub mod fills;
mod jumps;
mod missing;
mod repeats;
mod resample;
mod rests;
mod ruler;
mod signatures;
mod split;
mod strays;
mod trim;
mod watch;

pub use chain::{Chain, Gaps, Scrutiny, Setting, needs_all_columns};
