//! What a run directory keeps between processes: the checkpoint, the lock and the record of progress.

mod ledger;
mod monitor;
mod stored;
mod totals;
mod unchecked;
mod workspace;

pub use ledger::{Ledger, Saver, stored_config};
pub use monitor::{Monitor, Record};
pub use stored::State;
pub use totals::{Phase, Second, Solved, Totals};
pub use unchecked::Unchecked;
pub use workspace::{Patience, Workspace, table_paths};
