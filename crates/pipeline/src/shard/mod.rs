//! The steps of a run as separate processes over a shared folder.
//!
//! [`plan`] and [`merge`] take the run's lock and move it on. [`work`] takes none: it reads one task
//! and writes one result, atomically and the same every time, so it may be repeated or doubled.

mod importing;
mod manifest;
mod steps;
mod task;
mod worker;

pub use importing::{has_imports, import};
pub(crate) use manifest::overview;
pub use manifest::{Overview, ranges};
pub use steps::{Next, merge, plan};
pub use worker::{count, work};
