//! Which column is which.

mod header;
mod names;
mod selection;
#[cfg(test)]
mod tests;

pub use header::Header;
pub use names::is_known;
pub use selection::Selection;
