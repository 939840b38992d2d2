//! Files of named arrays. Any *container* can hold any *layout*.
//!
//! A container, such as HDF5 or Zarr, gives a catalogue of variables with their shapes, dimension names and attributes,
//! and reads slabs of them. A layout makes tracks of a catalogue. Fill values and packing are applied once, between the
//! two.

mod catalogue;
mod containers;
mod element;
pub mod formats;
mod layouts;
mod packing;
mod strided;
