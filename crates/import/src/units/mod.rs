//! Imports a source of many files in *units*: a few files each, sorted into runs in a unit file.
//!
//! A unit file has its name from what went into it, and appears only when it is complete. So threads, shards and a
//! resumed run all do the same: they make the units that are not there. The runs are never merged on disk. Whoever
//! reads some tracks finds their rows in each run, and merges them then.

mod cursor;
mod file;
mod making;
mod merged;
mod plan;
#[cfg(test)]
mod tests;

pub use file::is_there;
pub use making::Making;
pub use merged::Merged;
pub use plan::{Unit, plan, unit_names};
