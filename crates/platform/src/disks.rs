//! What is known of the file system that a folder is on.

use std::path::Path;

/// The bytes that this user may still write in a folder, which need not exist yet. Some file systems do not tell.
pub fn free_space(folder: &Path) -> Option<u64> {
    folder.ancestors().find_map(free_space_in)?
}

/// The outer `None` is for a folder that is not there.
#[cfg(unix)]
fn free_space_in(folder: &Path) -> Option<Option<u64>> {
    let system = rustix::fs::statvfs(folder).ok()?;
    Some((system.f_blocks > 0).then(|| system.f_bavail.saturating_mul(system.f_frsize)))
}

#[cfg(windows)]
fn free_space_in(folder: &Path) -> Option<Option<u64>> {
    folder.exists().then(|| fs4::available_space(folder).ok())
}

/// Whether a folder is known to be on NFS.
#[cfg(target_os = "linux")]
pub fn is_on_nfs(folder: &Path) -> bool {
    const NFS_MAGIC: i128 = 0x6969;
    rustix::fs::statfs(folder).is_ok_and(|system| i128::from(system.f_type) == NFS_MAGIC)
}

/// Only Linux is asked, since clusters run that.
#[cfg(not(target_os = "linux"))]
pub fn is_on_nfs(_folder: &Path) -> bool {
    false
}

#[test]
fn a_folder_that_is_yet_to_be_made_has_room() {
    assert!(free_space(&std::env::temp_dir().join("not/yet/there")).is_some_and(|bytes| bytes > 0));
}
