//! What the particles at one time show together: the mean flow, the structure functions of pairs, and from those the dissipation rate.

mod dissipation;
mod kept;
mod mean_flow;
mod pairs;
mod unwrapped;

pub use dissipation::{Eulerian, NoDissipation};
pub use kept::Instants;
pub use mean_flow::MEAN_FLOW;
pub use pairs::PAIRS;
