//! Each container as a format: its catalogue is interpreted as sheets, and those are decoded.

mod content;
mod formats;

pub use formats::{Hdf5, Matlab, NetCdf, NumPy, Zarr};
