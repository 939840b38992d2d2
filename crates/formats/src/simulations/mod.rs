//! What simulations of fluids and of grains write.

mod implied;
pub mod lammps;
pub mod vtk;

pub use implied::{ImpliedKeys, implied_keys};
