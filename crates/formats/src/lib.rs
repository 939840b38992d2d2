//! Bytes to rows, for every input format. A format reports what is in a file, and an [`Interpreter`] decides what it means.
//!
//! [`list`] turns `input.paths` into files, and [`group_files`] sorts them into the sets within which an id means one
//! particle. [`open`] asks each format of the registry in turn whether a file is its own. The format answers with a
//! [`Description`] of the columns, and with the [`Content`]: a stream of rows, or a file that can seek to any track.

mod array_formats;
pub mod arrays;
mod compressed;
mod decoder;
mod description;
mod for_archive;
mod format;
mod guard;
mod header;
mod id_pairs;
mod id_spellings;
mod interpreter;
mod inventory;
mod labels;
mod missing;
mod options;
mod parquet;
mod portion;
mod registry;
mod room;
mod rows;
mod selection;
pub mod sheets;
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
pub use description::{Derived, Description, Placeholders, STANDARD_CALENDAR, Space};
pub use for_archive::true_id;
pub use format::FileProbe;
pub use header::{Header, HeaderColumn, plain};
pub use id_spellings::IdSpellings;
pub use interpreter::{Interpreter, Opening};
pub use inventory::{
    InputColumn, Inventory, datatype_of, distinct_names, is_held_as_integers, value_type,
};
pub use labels::{ColumnLabels, Labels, NamedLabel, code_of_text, is_text_code, value_between};
pub use lpod_storage::{InputFile, list, list_checked, list_everything};
pub use missing::{all_ordinary, is_present};
pub use options::{
    Axis, Column, Columns, Coordinates, ExtraColumn, FormatName, IdColumns, Ids, InputOptions,
    Layout, OnError, Smoothing, VelocitySource, key_for,
};
pub use portion::Portion;
pub use registry::{format_names, group_files, is_sequence, open, usual_name};
pub use room::{Allowance, Room};
pub use rows::{CHUNK_ROWS, Dropped, Rows, Run};
pub use selection::Selection;
pub use simulations::vtk::with_collections;
pub use simulations::{FirstStep, first_step};
pub use sizes::Sizes;
pub use text::read_text_file;
pub use time::{TimeUnit, is_time_format};
pub use unit_options::{UnitOptions, VectorUnit, without_direction};
