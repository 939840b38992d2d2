//! HDF5, with the conventions that NetCDF 4 and MATLAB 7.3 lay over it.

mod datasets;
mod library;
mod references;
mod tree;

pub use tree::{catalogue, has_signature};
