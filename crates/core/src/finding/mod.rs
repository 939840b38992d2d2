//! What lpod notices in its input and its results, as values. The terminal, Python, the summary and the report render them.

mod kinds;
mod value;

pub use kinds::{Kind, Outcome, Spoiled};
pub use value::{Finding, Remedy, Spoilage};
