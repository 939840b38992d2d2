//! The model `flow`: a network that is trained on a run's coefficients by flow matching. `docs/generator-models.md` describes it.
//!
//! | Module | Job |
//! |---|---|
//! | `mixture`, `starts` | Where tracks start, and how fast the fluid moves there |
//! | `components` | Weak components of the velocity, scaled up for the network |
//! | `unfinished` | Training, and saving on the way |
//! | `trials`, `arrow`, `model` | Tuning a trained network, and the stored model |

mod arrow;
mod components;
mod mixture;
mod model;
mod starts;
mod trials;
mod unfinished;

pub use model::{FlowModel, MOST_MODES};
