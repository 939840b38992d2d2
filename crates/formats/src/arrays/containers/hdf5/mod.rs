//! HDF5, with the conventions that NetCDF 4, MATLAB 7.3 and pandas lay over it.

mod datasets;
mod library;
mod objects;
mod pandas;
mod references;
mod tree;

pub use tree::{catalogue, has_signature};
