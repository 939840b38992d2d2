//! Files to sources that can be read track by track.
//!
//! An [`Importer`] makes a [`Source`] of some files. It *surveys* their ids and times, which tells whether each track is
//! whole and in order. If so, and the format can seek, the files are read in place. Any others are *imported*: decoded
//! once into a scratch file, and regrouped there by id and time if need be. A [`SourceReader`] then gives the rows of
//! any part of the source, whichever way it is stored.
//!
//! ```
//! use lpod_formats::InputOptions;
//!
//! let folder = tempfile::tempdir().unwrap();
//! let path = folder.path().join("by-frame.csv");
//! std::fs::write(&path, "id,t,x\n1,0,0\n2,0,5\n1,2,1\n2,2,6\n").unwrap();
//! let options = InputOptions::default();
//!
//! let importer = lpod_import::Importer::new(&options, folder.path(), Default::default());
//! let files = lpod_formats::list(&[path.display().to_string()], &importer.cancel)?;
//! let source = importer.prepare(files, 1 << 20, 1 << 20)?;
//! assert_eq!((source.survey.tracks, source.survey.step), (2, Some(2.0)));
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod chain;
mod excerpt;
mod first_look;
mod guesses;
mod id_limit;
mod import;
mod importer;
mod in_place;

mod order;
mod packing;
mod partitions;
mod preview;
mod read_ahead;
mod regroup;
mod requirements;
mod resampling;
mod scratch;
mod slots;
mod snapshots;
mod sort_buffer;
mod source;
mod source_reader;
mod space;
mod steps;
mod survey;
mod surveyor;
#[cfg(test)]
mod tests;

pub use chain::check_extra_units;
pub use excerpt::median;
pub use first_look::{FirstLook, SampledSource};
pub use importer::Importer;
pub use partitions::partition_names;
pub use read_ahead::{Supplier, Supply, read_ahead};
pub use requirements::{Requirements, TimeSpacing};
pub use resampling::Resampling;
pub use scratch::damage_mark;
pub use source::Source;
pub use source_reader::SourceReader;
pub use space::Forecast;
pub use steps::{GAP_STEPS, JITTER, LONG_GAP, tidy};
pub use survey::{Regularity, Survey};
