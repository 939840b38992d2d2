//! Joins the stages into a run that can be stopped, resumed, extended and spread over machines.
//!
//! A [`Config`] and a [`Control`] go into [`run`], or into the steps of [`shard`].
//!
//! | Folder | Job |
//! |---|---|
//! | `config` | The keys, where they come from, and what a change to each undoes |
//! | `plan` | The survey, the work units and the memory budget |
//! | `passes` | What a worker does with a unit, and how the sums are folded |
//! | `state` | The checkpoint, the lock and the record of progress |
//! | `tracks` | A resumable pass over whole tracks, for jobs that write one file |
//! | `convert`, `repair` | Two such jobs. The crate `compress` is a third |
//! | `run` | The steps of a run, in order |
//! | `shard` | The same steps as separate processes |
//! | `sweep` | A run for each of several window lengths |
//!
//! Each imports only from those above it.
//!
//! ```no_run
//! use lpod_pipeline::{Config, Control, Start};
//!
//! let config = Config::load(Some("lpod.toml".as_ref()), &[])?;
//! let outcome = lpod_pipeline::run(&config, Start::Resume, &Control::silent())?;
//! println!("{} windows", outcome.summary.windows);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod config;
mod convert;
mod passes;
mod plan;
mod repair;
mod run;
pub mod shard;
mod state;
mod status;
mod sweep;
pub mod tracks;

pub use config::{Config, Override, key_names, open_restyled, starts_as_archive};
pub use convert::{Converted, convert};
pub use lpod_core::Control;
pub use lpod_store::Destination;
pub use plan::{
    Budget, Inspection, LengthHistogram, Look, Purpose, Sampling, bytes_of, inspect, list_input,
    survey_all,
};
pub use repair::{repair, repair_share, report_folder};
pub use run::{Outcome, Start, run};
pub use state::Contention;
pub use status::{RunState, Status, status};
pub use sweep::sweep;
pub use tracks::Share;
