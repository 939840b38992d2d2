//! Zarr 2 and 3: a JSON document for each array, and a file or an object for each of its chunks.
//!
//! The codecs are those of libraries. The `zarrs` crate is not used for the rest, because its Blosc, which is the
//! default codec of Zarr 2, needs a C++ compiler to build.

mod chunks;
mod codecs;
mod metadata;
mod store;

pub use store::catalogue;
