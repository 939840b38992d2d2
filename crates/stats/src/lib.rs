//! Lagrangian statistics of the original windows and of their truncations.
//!
//! A [`StatsPlan`] says what is measured. Each worker's [`Accumulator`] takes batches with their coefficients and
//! drains into [`Sums`], which merge by addition and give the tables. [`Results`] tells how many modes are enough.
//!
//! Each statistic is a module that implements the trait in `statistic`, and one line in `registry`.
//!
//! ```
//! use lpod_core::{Basis, Batch, Shape, Signals};
//! use lpod_stats::{Accumulator, Results, StatsPlan};
//!
//! let basis = Basis { length: 3, eigenvalues: vec![1.0], modes: vec![0.5f64.sqrt(), 0.0, -(0.5f64.sqrt())] };
//! let plan = StatsPlan::new(&basis, 1, 1.0, vec![1], vec![2]);
//! let mut steady = Batch::new(Shape { length: 3, dims: 1 });
//! (steady.position, steady.velocity) = (vec![0.0, 2.0, 4.0], vec![2.0; 3]);
//! let signals = Signals { values: vec![0.0; 3], mean: vec![2.0], scale: vec![0.0], fluctuation: vec![0.0] };
//!
//! let mut accumulator = Accumulator::new(&plan);
//! accumulator.add(&steady, &signals, &[0.0]);
//! let sums = accumulator.drain();
//! assert_eq!(Results::new(&plan, &sums).lags()[2].msd.mean, 16.0);
//! ```

mod all_tracks;
mod blocks;
mod by_group;
mod carried;
mod coefficients;
mod densities;
mod differences;
mod extended;
mod frequencies;
mod instants;
mod noise;
mod plan;
mod ranges;
mod registry;
mod results;
mod selection;
mod spectrum;
mod statistic;
pub mod track_measures;
mod truncations;
mod window_measures;

pub use all_tracks::{ALL_TRACKS, DIFFUSIVITY, Inhomogeneity};
pub use blocks::{BLOCKS, FEWEST_TRACKS, Measured, block_of, jackknife};
pub use by_group::{GroupAccumulators, MOST_OPEN_GROUPS, Unwindowed};
pub use carried::CARRIED;
pub use coefficients::COEFFICIENT_DENSITIES;
pub use densities::DENSITIES;
pub use extended::{
    AUTOCORRELATION, MomentAccumulator, Moments, Pooled, RawMoments, SCALES, STRUCTURE, Slopes,
    StructureFunctions, quarter_octaves,
};
pub use frequencies::FREQUENCY_SPECTRUM;
pub use instants::{Eulerian, MEAN_FLOW, NoDissipation, PAIRS};
pub use noise::{BlockCovariances, COMPARED_MODES, angles_between};
pub use plan::{BATCH_WINDOWS, InstantPlan, Modes, Outline, StatsPlan, Subject};
pub use ranges::{ModeRange, ModeRanges};
pub use registry::{Accumulator, Sums};
pub use results::Results;
pub use selection::Selection;
pub use statistic::Sorting;
pub use truncations::{AccelerationMoments, BALLISTIC, CONVERGENCE, Estimate, LAGS, LagRow, PDF};
pub use window_measures::{measure_windows, squared_accelerations};
