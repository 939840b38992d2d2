//! `lpod compress`: all rows of the input in one file, under bounds on their errors.
//!
//! It is a [pass over whole tracks](crate::tracks). Before that it measures the input, and trains the codec on a sample.

mod bounds;
mod contents;
mod job;
mod measure;
mod plan;
mod replacing;
mod sample;
mod spread;

pub use bounds::{Bound, Tightest};
pub use job::{Compressed, compress};
