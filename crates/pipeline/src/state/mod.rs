//! What a run directory keeps between processes: the checkpoint, the lock and the record of progress.

mod ledger;
mod lock;
mod migration;
mod monitor;
mod repaired;
mod stored;
mod totals;
mod unchecked;
mod workspace;

pub use ledger::{Ledger, Saver, stored_config};
pub use lock::{Contention, Lock};
pub use monitor::{Monitor, Record};
pub use repaired::Repaired;
pub use stored::State;
pub use totals::{Phase, Projection, Solved, Totals};
pub use unchecked::Unchecked;
pub use workspace::{Workspace, table_paths};
