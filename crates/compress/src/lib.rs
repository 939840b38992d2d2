//! `lpod compress`: all rows and columns of the input in one file, exactly or under bounds on their errors.
//!
//! It is a [pass over whole tracks](lpod_pipeline::tracks). Before that it lists the input's columns, measures them, and trains the
//! codec on a sample. `lpod verify` reads the input in the same way, and compares.

mod bounds;
mod catalogue;
mod coding;
mod comparison;
mod contents;
mod cost;
mod decompress;
mod job;
mod limits;
mod measure;
mod omissions;
mod original;
mod plan;
mod replacing;
mod sample;
mod spread;
mod values;
mod verify;

pub use bounds::{Bound, Bounds, NamedBound};
pub use cost::{Change, Cost};
pub use decompress::decompress;
pub use job::{Compressed, compress};
pub use verify::{Verified, verify};
