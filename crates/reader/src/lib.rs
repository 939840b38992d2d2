//! Tracks to windows.
//!
//! A [`Reader`] takes the rows of a source through these steps, and keeps a [`Tally`] of where each row went.
//!
//! | Module | Job |
//! |---|---|
//! | `cleaning` | Splits tracks into segments at gaps and missing values, applies `[clean]`, and looks for flaws |
//! | `kinematics` | Converts, scales and unwraps a segment, and differentiates or integrates what the file lacks |
//! | `windows` | Cuts a segment into windows |
//!
//! ```
//! use lpod_core::{Batch, Shape};
//! use lpod_reader::{Cutting, InputOptions, Reader, Tally, WindowOptions};
//!
//! let folder = tempfile::tempdir().unwrap();
//! let path = folder.path().join("tracks.csv");
//! std::fs::write(&path, "id,t,x\n1,2,4\n1,0,0\n1,1,1\n").unwrap();
//! let options = InputOptions { paths: vec![path.display().to_string()], ..InputOptions::default() };
//!
//! let mut reader = Reader::new(&options, folder.path(), Default::default());
//! let source = reader.prepare(reader.list()?, 1 << 20, 1 << 20)?;
//! let shape = Shape { length: 3, dims: 1 };
//! let cutting = Cutting::new(&options, &WindowOptions::default(), shape, 1.0, 1.0);
//! let (mut batch, mut tally) = (Batch::new(shape), Tally::default());
//! reader.windows(&source, 0, source.all(), &cutting, &mut batch, &mut tally, &mut |_| Ok(()), None)?;
//! assert!((batch.velocity[2] - 4.0).abs() < 1e-12);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod clean_options;
mod cleaning;
mod cutting;
mod derivative;
mod fill_search;
mod findings;
mod kinematics;
mod measurements;
mod mismatch;
mod reader;
mod sampled;
mod select;
mod sink;
mod tally;
#[cfg(test)]
mod tests;
mod units;
mod whole_segments;
mod window_key;
mod windows;

pub use clean_options::{CleanOptions, ConfiguredId};
pub use cutting::{Cutting, Detail, WindowOptions};
pub use fill_search::FillSearch;
pub use findings::{Example, Fill, Flaw, Flaws, Noise, Occurrences, TrackSample};
pub use kinematics::Samples;
pub use lpod_formats::InputOptions;
pub use measurements::Measurement;
pub use mismatch::{UNITS_DISAGREE_ABOVE, Window, miss};
pub use reader::Reader;
pub use sampled::{SampledTracks, Segment};
pub use select::Condition;
pub use tally::Tally;
pub use units::UnitSystem;
pub use whole_segments::Lengths;
pub use window_key::{Summary, WindowKey, reaches};
