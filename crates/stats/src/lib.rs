//! Lagrangian statistics of the original windows and of their truncations.
//!
//! A [`Layout`] says what is measured. Each worker's [`Accumulator`] takes batches with their
//! coefficients and drains into [`Sums`], which merge by addition. [`Results`] turns sums into
//! means, moments and densities.
//!
//! ```
//! use lpod_core::{Basis, Batch, Shape, Signals};
//! use lpod_stats::{Accumulator, Layout, Results};
//!
//! let basis = Basis { length: 3, eigenvalues: vec![1.0], modes: vec![0.5f64.sqrt(), 0.0, -(0.5f64.sqrt())] };
//! let layout = Layout::new(&basis, 1, 1.0, vec![1], vec![2]);
//! let mut steady = Batch::new(Shape { length: 3, dims: 1 });
//! (steady.position, steady.velocity) = (vec![0.0, 2.0, 4.0], vec![2.0; 3]);
//! let signals = Signals { values: vec![0.0; 3], mean: vec![2.0], scale: vec![0.0], fluctuation: vec![0.0] };
//!
//! let mut accumulator = Accumulator::new(&layout);
//! accumulator.add(&steady, &signals, &[0.0]);
//! let sums = accumulator.drain();
//! assert_eq!(Results::new(&layout, &sums).lags()[2].msd.mean, 16.0);
//! ```

mod acceleration;
mod accumulator;
mod dispersion;
mod flatness;
mod histogram;
mod layout;
mod levels;
mod original;
mod results;
mod strip;
mod sums;
#[cfg(test)]
mod tests;
mod transpose;
mod truncation;
mod vector;
mod weights;

pub use accumulator::Accumulator;
pub use layout::Layout;
pub use results::{BinRow, ConvergenceRow, Estimate, LagRow, Results};
pub use sums::Sums;

/// Windows measured side by side, one to a vector lane.
pub const BATCH_WINDOWS: usize = 16;
