//! Drawn tracks against real ones that were held back. It knows windows, and nothing of the model that drew them.

mod detection;
mod estimate;
mod realism;
mod verdict;

pub use realism::Realism;
pub use verdict::TABLE;
