//! Imports a source of many files in *partitions*: a few files each, sorted into runs in a partition file.
//!
//! A partition file has its name from what went into it, and appears only when it is complete. So threads, shards and a
//! resumed run all do the same: they make the partitions that are not there. The runs are never merged on disk. Whoever
//! reads some tracks finds their rows in each run, and merges them then.

mod cursor;
mod file;
mod maker;
mod merged;
mod plan;
#[cfg(test)]
mod tests;

pub use file::is_there;
pub use maker::PartitionMaker;
pub use merged::Merged;
pub use plan::{Partition, partition_names, plan};
