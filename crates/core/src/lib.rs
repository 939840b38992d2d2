//! The few types that lpod's stages hand on.
//!
//! The reader fills a [`Batch`] of windows, the normalizer turns it into [`Signals`], the eigensolver
//! yields a [`Basis`], and the projector and the statistics take all three.
//!
//! ```
//! use lpod_core::{Batch, Shape};
//!
//! let mut batch = Batch::new(Shape { length: 3, dims: 1 });
//! batch.velocity.extend([1.0, 2.0, 4.0]);
//! assert_eq!(batch.len(), 1);
//! ```

mod basis;
mod batch;
#[doc(hidden)]
pub mod bench;
pub mod calculus;
mod cancel;
mod control;
pub mod declaration;
mod error;
mod executor;
pub mod finding;
pub mod globe;
mod id;
pub mod paths;
#[doc(hidden)]
pub mod product;
pub mod quantity;
pub mod reading;
mod result_table;
pub mod sampling;
pub mod schema;
pub mod segments;
pub mod simd;
mod threshold;

pub use basis::Basis;
pub use batch::{
    Batch, Coefficients, ColumnSummary, Normalization, Origin, Shape, Signals, WindowMeasures,
};
pub use cancel::Cancel;
pub use control::{Control, Event, Progress, Stage};
pub use error::{Error, IoContext, Result};
pub use executor::{Workers, available_threads, crashed, in_order, in_order_through, side_by_side};
pub use id::Id;
pub use result_table::{Cells, ResultTable};
#[doc(hidden)]
pub use threshold::Threshold;

/// The window lengths allowed: a second-order derivative needs 3 samples, and at the upper end one
/// covariance matrix takes 2 GiB.
pub const WINDOW_LENGTHS: std::ops::RangeInclusive<usize> = 3..=16_384;

/// A NaN that stands for a null, so that an archive can tell the two apart. No arithmetic gives it, and no f32 widens to it.
pub const NULL: f64 = f64::from_bits(0x7ff8_0000_0000_0001);
