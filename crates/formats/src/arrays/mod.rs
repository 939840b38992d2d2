//! What files of named arrays hold, without any guess at what it means.
//!
//! A *container*, such as HDF5 or Zarr, gives a catalogue of variables with their shapes, dimension names and attributes,
//! and reads slabs of them. `packing` applies the fill values and the scaling that the attributes declare.

pub mod catalogue;
pub(crate) mod containers;
pub(crate) mod element;
pub mod packing;
mod strided;
pub mod views;
