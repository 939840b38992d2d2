//! Flow matching on a run's coefficients. `docs/generator.md` describes it.
//!
//! | Module | Job |
//! |---|---|
//! | `windows` | Samples the run, and holds some tracks back |
//! | `mixture`, `starts` | Where tracks start, and how fast the flow is there |
//! | `components`, `coordinates` | A window as numbers of one size, each local in time |
//! | `warps` | Stretched, scaled and reversed windows, so that none is learnt by heart |
//! | `matrix`, `layer`, `network` | The network and its gradient |
//! | `field`, `solver` | The flow from noise to windows: its loss, and drawing |
//! | `training`, `descent`, `unfinished` | Optimising, and saving on the way |
//! | `trials`, `arrow`, `model` | Tuning a trained network, and the stored model |
//! | `measures`, `detection`, `realism`, `verdict` | Drawn tracks against those that were held back |

mod arrow;
mod components;
mod coordinates;
mod descent;
mod detection;
mod field;
mod layer;
mod matrix;
mod measures;
mod mixture;
mod model;
mod network;
mod realism;
mod solver;
mod starts;
mod training;
mod trials;
mod unfinished;
mod verdict;
mod warps;
mod windows;

pub use model::{FlowModel, MOST_MODES};
pub use realism::Realism;
pub use verdict::TABLE;
