//! Parquet, with one row a sample or one row a track. It can be read from any row.

pub mod arrays;
mod batches;
mod chunk;
mod column;
mod decoder;
mod error;
pub mod extra;
mod file;
mod footer;
pub mod format;
mod inventory;
mod packed;
mod page;
mod paged;
mod range_index;
mod rle;
mod source;
mod values;
