//! What a worker does with a unit in each pass. A batch goes through all stages while it is in the cache.

mod extremes;
mod first;
mod fold;
mod front;
mod pass;
mod second;
mod version_1;

pub use first::{FirstPass, FirstSum};
pub use fold::{Fold, Sum};
pub use front::PassInput;
pub use pass::{Pass, sum_units};
pub use second::{CoefficientFile, Destination, SecondPass, SecondSum, group_plans, stats_plan};
pub use version_1::Migrate;
