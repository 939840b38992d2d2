//! The run directory: what is stored, and how it gets to disk whole.
//!
//! [`Table`] and [`Summary`] are the results, [`FinishedRun`] opens them, [`sealed`] holds lpod's own
//! state, and every write goes through [`durable`].
//!
//! ```
//! use lpod_store::Table;
//!
//! let folder = tempfile::tempdir().unwrap();
//! let path = folder.path().join("spectrum.parquet");
//! Table::default().counts("mode", [1, 2]).numbers("eigenvalue", [Some(0.5), None]).write(&path)?;
//! assert_eq!(Table::read(&path)?.get("mode")?, [1.0, 2.0]);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod batches;
mod carried;
mod categories;
mod coefficients;
mod correction;
mod csv;
mod destination;
pub mod durable;
mod export;
mod fault;
mod figures;
mod inputs;
mod maker;
pub mod names;
mod ownership;
mod repair;
mod run;
mod scales;
pub mod sealed;
mod spliced;
mod summary;
mod table;
mod track_table;
mod tracks;
mod units;
mod version;
mod writer;

pub use carried::CarriedColumn;
pub use coefficients::{CoefficientLayout, CoefficientWriter, ProjectedWindows, concatenate};
pub use correction::Applied;
pub use destination::Destination;
pub use export::export;
pub use figures::{FigureFormat, FigureOptions};
pub use inputs::{names_read_by_run, refuse_to_replace};
pub use maker::Maker;
pub use ownership::{check_folder, claim_folder};
pub use repair::{ComponentSummary, MeasuredCounts, RepairCounts, RepairSummary};
pub use run::{FinishedRun, modes_table, read_modes};
pub use scales::{FlowScales, Scales};
pub use spliced::{Packing, SplicedTable};
pub use summary::{
    Acceleration, Compression, GroupSummary, InputSummary, ModesNeeded, Noise, Selection,
    SignalSummary, SkippedFile, Summary, Volume,
};
pub use table::{IdType, Table};
pub use track_table::TrackTable;
pub use tracks::TrackWriter;
pub use version::{FORMAT_VERSION, check_version};
