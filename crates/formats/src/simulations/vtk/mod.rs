//! The points of a VTK file as a table, with its columns named as ParaView names them: `Points:0`, `U:0`, `id`.
//!
//! The library `vtkio` is not used, since it drops `TimeValue` and fails on most files that VTK 9 writes.

mod array;
mod collection;
mod legacy;
mod table;
mod xml;

pub use collection::with_collections;
pub use table::{Vtk, column_names};
