//! Locking, syncing and renaming files, and telling whether two names are one file.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

/// On Windows a virus scanner or an indexer may hold a new file for a moment, and it cannot be renamed meanwhile.
const RENAME_RETRIES: u32 = 20;
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(50);

/// Takes a lock that lasts as long as the file is open. False if another holds it.
pub fn try_lock(file: &File) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

/// Whether anyone holds the lock on a file.
pub fn is_locked(path: &Path) -> bool {
    File::open(path)
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// Some network file systems cannot sync. Their data is then as safe as it can be made.
fn unless_unsupported(outcome: io::Result<()>) -> io::Result<()> {
    #[cfg(unix)]
    const CODES: [i32; 2] = [
        rustix::io::Errno::NOTSUP.raw_os_error(),
        rustix::io::Errno::NOTTY.raw_os_error(),
    ];
    // ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(windows)]
    const CODES: [i32; 2] = [1, 50];
    outcome.or_else(|error| {
        let is_unsupported = matches!(
            error.kind(),
            ErrorKind::InvalidInput | ErrorKind::Unsupported
        ) || error
            .raw_os_error()
            .is_some_and(|code| CODES.contains(&code));
        if is_unsupported { Ok(()) } else { Err(error) }
    })
}

/// Waits until an open file's content is on the disk, where the file system offers that.
pub fn sync(file: &File) -> io::Result<()> {
    unless_unsupported(file.sync_all())
}

/// The same for a file that is not open.
pub fn sync_file(path: &Path) -> io::Result<()> {
    // Windows syncs only what is open for writing.
    sync(&File::options().read(true).write(cfg!(windows)).open(path)?)
}

/// The same for the names in a folder.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    if cfg!(windows) {
        return Ok(());
    }
    sync(&File::open(folder)?)
}

/// Gives a file another name in one step, in place of any file that has it.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    for _ in 0..RENAME_RETRIES {
        match fs::rename(from, to) {
            Err(error) if cfg!(windows) && error.kind() != ErrorKind::NotFound => {
                std::thread::sleep(BETWEEN_ATTEMPTS)
            }
            other => return other,
        }
    }
    fs::rename(from, to)
}

/// Whether both are regular files, and the same one, also through links.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    // Telling takes opening them, which would wait for ever on a pipe.
    a.is_file() && b.is_file() && same_file::is_same_file(a, b).unwrap_or(false)
}

#[test]
fn a_file_is_locked_synced_replaced_and_known_under_another_name() {
    let folder = tempfile::tempdir().unwrap();
    let [old, new, link] = ["old", "new", "link"].map(|name| folder.path().join(name));
    fs::write(&old, "old").unwrap();
    let held = File::create(&new).unwrap();
    assert!(!is_locked(&new) && try_lock(&held).unwrap());
    assert!(is_locked(&new) && !try_lock(&File::open(&new).unwrap()).unwrap());
    drop(held);
    sync_file(&new)
        .and_then(|()| rename(&new, &old))
        .and_then(|()| sync_folder(folder.path()))
        .unwrap();
    fs::hard_link(&old, &link)
        .and_then(|()| fs::write(&new, ""))
        .unwrap();
    assert!(
        fs::read(&old).unwrap().is_empty()
            && is_same_file(&old, &link)
            && !is_same_file(&old, &new)
    );
}

#[cfg(unix)]
#[test]
fn a_file_system_that_cannot_sync_is_no_error_but_one_that_fails_is() {
    use rustix::io::Errno;
    let answering = |errno: Errno| unless_unsupported(Err(errno.into()));
    assert!(
        [Errno::NOTSUP, Errno::INVAL, Errno::NOSYS]
            .into_iter()
            .all(|errno| answering(errno).is_ok())
    );
    assert!(answering(Errno::IO).is_err() && answering(Errno::NOSPC).is_err());
}
