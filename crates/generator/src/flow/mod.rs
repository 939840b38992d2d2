//! Flow matching on a run's coefficients. `docs/generator.md` describes it.
//!
//! | Module | Job |
//! |---|---|
//! | `windows` | Samples the run, and holds some tracks back |
//! | `mixture`, `starts` | Where tracks start, and how fast the flow is there |
//! | `coordinates` | A window as numbers of one size, each local in time |
//! | `matrix`, `layer`, `network` | The network and its gradient |
//! | `field` | The flow from noise to windows: its loss, and drawing |
//! | `training`, `model` | Optimising and saving |
//! | `measures`, `detection`, `realism`, `verdict` | Drawn tracks against those that were held back |

mod coordinates;
mod detection;
mod field;
mod layer;
mod matrix;
mod measures;
mod mixture;
mod model;
mod network;
mod realism;
mod starts;
mod training;
mod verdict;
mod windows;

pub use model::{FlowModel, MOST_MODES};
pub use realism::Realism;
pub use verdict::TABLE;
