//! A neural network that draws windows of velocity, trained by flow matching (Lipman and others, 2023).
//!
//! The network is a [`VectorField`] that carries Gaussian noise to a window's coefficients. This crate knows no runs and
//! no files, and does not judge what it draws; the generator does that.
//!
//! | Module | Job |
//! |---|---|
//! | `coordinates` | A window as numbers of one size, each local in time |
//! | `warps` | Data augmentation: stretched, scaled and reversed windows, so that none is learnt by heart |
//! | `matrix`, `layer`, `network` | The rotation-equivariant network, and its gradient |
//! | `vector_field`, `solver` | The path from noise to windows: its loss, and drawing |
//! | `training`, `descent` | Optimising |

mod coordinates;
mod descent;
mod layer;
mod matrix;
mod network;
mod random;
mod solver;
mod surroundings;
mod training;
mod vector_field;
mod warps;

pub use coordinates::{Coordinates, with_constant};
pub use network::{Network, Workspace};
pub use random::normal;
pub use surroundings::Surroundings;
pub use training::{Shares, Training, TrainingSet};
pub use vector_field::VectorField;
pub use warps::{Warps, reversed_by};
