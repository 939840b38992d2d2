//! Lagrangian Proper Orthogonal Decomposition of particle trajectories, by the method of R. Shnapp and S. Brizzolara.
//!
//! Describe a [`Job`], run it, and read its [`Results`]. A job that was stopped carries on when it is run again, and
//! the run directory is the same as that of the `lpod` command.
//!
//! ```
//! # let folder = tempfile::tempdir().unwrap();
//! # let (tracks, out) = (concat!(env!("CARGO_MANIFEST_DIR"), "/config/sample.parquet"), folder.path());
//! let results = lpod::Job::new([tracks], out).window(86).modes(16).run()?;
//! assert_eq!(results.windows(), 2048);
//! assert_eq!(results.modes_for_energy(0.99)?, Some(3));
//!
//! let again = lpod::Results::open(out)?;
//! let (first_mode, msd) = (&again.modes(1)?[0], again.column("stats/lags.parquet", "msd")?);
//! assert_eq!((first_mode.len(), msd[0] < msd[1]), (86, true));
//! # Ok::<(), lpod::Error>(())
//! ```
//!
//! This crate is the whole Rust interface. The `lpod-*` crates behind it are its parts, and may change.

mod job;
mod results;

pub use job::Job;
pub use lpod_core::{Cancel, Control, Error, Event, Normalization, Progress, Result, Stage};
pub use lpod_pipeline::Start;
pub use results::Results;
