//! All that lpod needs of the operating system and that differs between Linux, macOS and Windows.
//!
//! No other crate names a system.

mod disks;
mod files;
mod memory;
mod paths;
mod reading;
mod signals;
mod waiting;

pub use disks::{free_space, is_on_nfs};
pub use files::{is_locked, is_same_file, rename, sync, sync_file, sync_folder, try_lock};
pub use memory::memory_limit;
pub use paths::{canonical, with_slashes};
pub use reading::ReadAt;
pub use signals::on_stop_request;
pub use waiting::WaitClock;
