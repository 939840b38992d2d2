//! Joins the stages into a run that can be stopped, resumed, extended and spread over machines.
//!
//! A [`Config`] and a [`Control`] go into [`run`], or into the steps of [`shard`].
//!
//! ```no_run
//! use lpod_pipeline::{Config, Control};
//!
//! let config = Config::load(Some("lpod.toml".as_ref()), &[])?;
//! let outcome = lpod_pipeline::run(&config, false, &Control::silent())?;
//! println!("{} windows", outcome.summary.windows);
//! # Ok::<(), lpod_core::Error>(())
//! ```

mod budget;
mod checkpoint;
mod config;
mod convert;
mod fold;
mod geometry;
mod init;
mod inspect;
mod modes;
mod monitor;
mod passes;
mod plan;
mod prepare;
mod publish;
mod reconcile;
mod reconstruct;
mod session;
pub mod shard;
mod state;
mod status;
mod summary;
mod sweep;
mod tables;
mod workspace;

pub use config::{Config, Override};
pub use convert::convert;
pub use inspect::{Inspection, inspect};
pub use lpod_core::{Control, Event, Progress, Stage};
pub use reconstruct::reconstruct;
pub use session::{Outcome, run};
pub use status::{RunState, Status, status};
pub use sweep::sweep;
