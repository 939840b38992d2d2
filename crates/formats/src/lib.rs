//! Bytes to rows, for every input format. A format reports what is in a file, and the module `interpret` decides what it means.
//!
//! [`list`] turns `input.paths` into files, and [`group_files`] sorts them into the sets within which an id means one
//! particle. [`open`] asks each format of the registry in turn whether a file is its own. The format answers with a
//! [`Description`] of the columns, and with the [`Content`]: a stream of rows, or a file that can seek to any track.
//!
//! ```
//! use lpod_formats::{InputOptions, Rows};
//!
//! let folder = tempfile::tempdir().unwrap();
//! let path = folder.path().join("tracks.csv");
//! std::fs::write(&path, "particle;frame;x\n7;0;1,5\n7;1;2,5\n").unwrap();
//! let (options, cancel) = (InputOptions::default(), Default::default());
//!
//! let files = lpod_formats::list(&[path.display().to_string()], &cancel)?;
//! let (description, content) = lpod_formats::open(&files, &options, &cancel)?;
//! let mut rows = Rows::default();
//! content.into_decoder()?.refill(description.width(), &mut rows)?;
//! assert_eq!(rows.values, [[1.5, 2.5]]);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod array_formats;
mod arrays;
mod compressed;
mod decoder;
mod description;
mod for_archive;
mod format;
#[cfg(test)]
mod fuzz;
mod guard;
mod id_pairs;
mod id_spellings;
mod interpret;
mod inventory;
mod labels;
mod missing;
mod options;
mod parquet;
mod portion;
mod registry;
mod room;
mod rows;
mod sheets;
mod simulations;
mod sizes;
mod tables;
mod text;
mod time;
mod trackers;
mod unit_options;
mod unread;

pub use compressed::{CompressedFile, DecodedBlock, TableRequest, View};
pub use decoder::{Content, Decoder, Opened, Seekable, Wanted};
pub use description::{Derived, Description, Placeholders, Space};
pub use for_archive::true_id;
pub use id_spellings::IdSpellings;
pub use interpret::arrays::{far_smoother_axis, means_time, means_track};
pub use interpret::{numbers_in_names, plain};
pub use inventory::{InputColumn, Inventory, is_held_as_integers, value_type};
pub use labels::{ColumnLabels, Labels, NamedLabel, code_of_text, is_text_code, value_between};
pub use lpod_storage::{InputFile, list, list_checked, list_everything};
pub use missing::{all_ordinary, is_present};
pub use options::{
    Axis, Column, Columns, Coordinates, ExtraColumn, FormatName, IdColumns, Ids, InputOptions,
    Layout, OnError, Smoothing, VelocitySource, key_for,
};
pub use portion::Portion;
pub use registry::{format_names, group_files, is_sequence, open, open_within, usual_name};
pub use room::Allowance;
pub use rows::{CHUNK_ROWS, Dropped, Rows, Run};
pub use simulations::vtk::with_collections;
pub use simulations::{ImpliedKeys, implied_keys};
pub use sizes::Sizes;
pub use text::read_text_file;
pub use time::is_time_format;
pub use unit_options::{UnitOptions, VectorUnit};
