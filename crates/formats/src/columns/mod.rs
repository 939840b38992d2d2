//! Which column is which.

mod header;
mod names;
mod selection;
#[cfg(test)]
mod tests;

pub use header::Header;
pub use names::is_known;
pub use names::{FRAMES, IDS, POSITIONS, TIMES, VELOCITIES, plain};
pub use selection::Selection;
