//! Whether the scratch space will do, before any of it is written.

use std::path::Path;

use lpod_core::{Error, Result};

/// Fails if the folder's file system has no room for `rows` rows, even with all values in single precision.
pub fn check(folder: &Path, rows: u64, width: usize) -> Result<()> {
    let needed = rows.saturating_mul(8 + 4 * width as u64);
    let system = folder.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok());
    // Some file systems do not tell their size.
    let system = system.filter(|system| system.f_blocks > 0);
    match system.map(|system| system.f_bavail.saturating_mul(system.f_frsize)).filter(|&free| free < needed) {
        None => Ok(()),
        Some(free) => Err(Error::Usage(format!(
            "importing needs at least {:.1} GB of scratch space, and {} has {:.1} GB free. Set input.scratch to a folder with more",
            needed as f64 / 1e9,
            folder.display(),
            free as f64 / 1e9
        ))),
    }
}

#[test]
fn more_than_any_disk_holds_is_refused() {
    let folder = std::env::temp_dir().join("not made yet");
    assert!(check(&folder, 1000, 6).is_ok());
    assert!(check(&folder, 1 << 50, 6).unwrap_err().to_string().contains("input.scratch"));
}
