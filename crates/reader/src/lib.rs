//! Files to tracks to windows.
//!
//! | Layer | Module | Job |
//! |---|---|---|
//! | list | `listing`, `remote` | patterns to [`InputFile`]s |
//! | decode | `formats`, `text` | bytes to rows; one module a format |
//! | regroup | `survey`, `in_place`, `regroup`, `scratch` | rows to a [`Source`] of whole tracks, read from any cut |
//! | split | `split` | tracks to gap-free stretches |
//! | derive | `kinematics` | unwrap, differentiate or integrate |
//! | cut | `windows` | stretches to batches of windows, with a [`Tally`] of every row |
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
//! reader.windows(&source, 0, source.all(), &cutting, &mut batch, &mut tally, &mut |_| Ok(()))?;
//! assert!((batch.velocity[2] - 4.0).abs() < 1e-12);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod checks;
mod columns;
mod file;
mod formats;
mod guard;
mod in_place;
mod kinematics;
mod listing;
mod options;
mod prepare;
mod reader;
mod regroup;
mod remote;
mod rows;
mod scratch;
mod source;
mod split;
mod steps;
mod survey;
mod tally;
mod text;
mod windows;

pub use checks::{Probe, UnitsCheck};
pub use file::InputFile;
pub use kinematics::Samples;
pub use listing::group_files;
pub use options::{
    Axis, Column, Columns, Format, Ids, InputOptions, OnError, Smoothing, VelocitySource, WindowOptions,
};
pub use reader::{Lengths, Reader};
pub use remote::{check_url, is_url};
pub use rows::Description;
pub use source::Source;
pub use tally::Tally;
pub use text::read_text_file;
pub use windows::Cutting;
