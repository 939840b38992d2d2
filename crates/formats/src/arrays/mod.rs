//! Files of named arrays.

mod dense;
mod flowtracks;
pub mod hdf5;
mod hdf5_values;
pub mod npy;
