//! `lpod compress`: all rows of the input in one file, under bounds on their errors.
//!
//! Each work unit becomes a part file in a folder beside the output. So a stopped job makes the parts that are not there.

mod bounds;
mod input;
mod job;
mod measure;
mod parts;
mod plan;
mod replacing;
mod spread;

pub use bounds::{Bound, Tightest};
pub use job::{Compressed, compress};
