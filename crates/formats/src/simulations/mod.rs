//! What simulations of fluids and of grains write.

mod first_step;
pub mod lammps;
pub mod vtk;

pub use first_step::{FirstStep, first_step};
