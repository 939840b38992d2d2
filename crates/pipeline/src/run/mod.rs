//! The steps of a run, each a function of the ledger. `steps` puts them in order.

mod admit;
mod caveats;
mod checks;
mod findings;
mod group_statistics;
mod groups;
mod input;
mod input_tables;
mod matching;
mod modes;
mod publish;
mod reconcile;
mod scales;
mod session;
mod steps;
mod summary;
mod summing;
mod withheld;

pub use admit::admit;
pub(crate) use input::list;
pub use input::skip;
pub use modes::modes;
pub use publish::publish;
pub use reconcile::Start;
pub use session::Session;
pub use steps::{Outcome, run};
