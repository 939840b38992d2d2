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

mod coefficients;
pub mod durable;
mod fault;
pub mod names;
mod ownership;
mod run;
pub mod sealed;
mod summary;
mod table;
mod tracks;
mod writer;

pub use coefficients::{CoefficientWriter, Coefficients};
pub use ownership::claim_folder;
pub use run::{FinishedRun, modes_table, read_modes};
pub use summary::{Compression, Flow, InputSummary, ModesNeeded, SkippedFile, Summary};
pub use table::Table;
pub use tracks::TrackWriter;

/// The version of everything stored: configurations, run directories, checkpoints and models.
pub const FORMAT_VERSION: u32 = 1;

/// Refuses what a later lpod wrote.
pub fn check_version(version: u64, path: &std::path::Path) -> lpod_core::Result<()> {
    if version <= FORMAT_VERSION.into() {
        return Ok(());
    }
    Err(lpod_core::Error::Data(format!(
        "{} has format version {version}, newer than this lpod knows ({FORMAT_VERSION}). Upgrade lpod",
        path.display()
    )))
}
