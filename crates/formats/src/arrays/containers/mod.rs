//! One module for each container, which gives its catalogue.

pub mod hdf5;
pub mod matlab;
pub mod netcdf;
pub mod numpy;
pub mod zarr;
