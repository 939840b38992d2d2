//! The private part of a run directory, and its lock.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use lpod_core::{Cancel, Error, IoContext, Result};
use lpod_store::{claim_folder, names};

/// `lpod status` holds the lock for a moment, and a killed process takes one to let go.
const LOCK_PATIENCE: Duration = Duration::from_millis(300);

#[derive(Clone)]
pub struct Workspace {
    pub root: PathBuf,
    pub private: PathBuf,
}

impl Workspace {
    pub fn at(root: &Path) -> Self {
        Self { root: root.to_owned(), private: root.join(names::PRIVATE) }
    }

    pub fn checkpoint(&self) -> PathBuf {
        self.private.join("checkpoint")
    }

    pub fn previous_checkpoint(&self) -> PathBuf {
        self.private.join("checkpoint.previous")
    }

    pub fn record(&self) -> PathBuf {
        self.private.join("progress.json")
    }

    pub fn lock_file(&self) -> PathBuf {
        self.private.join("lock")
    }

    /// New results wait here, laid out as a run directory, until all of them are ready.
    pub fn stage(&self) -> PathBuf {
        self.private.join("stage")
    }

    /// Coefficient files, in a folder for each attempt at pass 2.
    pub fn parts(&self) -> PathBuf {
        self.private.join("parts")
    }

    pub fn shards(&self) -> PathBuf {
        self.private.join("shards")
    }

    /// Fails if someone else's files have the names of results. With `take`, the names are lpod's from now on.
    pub fn claim(&self, take: bool) -> Result<()> {
        let others = [names::SUMMARY, names::CONFIG, names::REPORT, names::COEFFICIENTS, names::FIGURES];
        (if take { claim_folder } else { lpod_store::check_folder })(
            &self.root,
            "run",
            &[&others[..], &names::TABLES].concat(),
        )
    }

    /// Refuses the results of a later lpod.
    pub fn check_version(&self) -> Result<()> {
        let path = self.root.join(names::SUMMARY);
        let summary =
            std::fs::read(&path).ok().and_then(|json| serde_json::from_slice::<serde_json::Value>(&json).ok());
        lpod_store::check_version(summary.and_then(|summary| summary["format_version"].as_u64()).unwrap_or(0), &path)
    }

    /// The lock lasts as long as the file is open, so it dies with its process.
    pub fn lock(&self, wait: bool, cancel: &Cancel) -> Result<File> {
        let path = self.lock_file();
        std::fs::create_dir_all(&self.private).doing("create", &self.root)?;
        let file =
            File::options().create(true).write(true).truncate(false).open(&path).doing("write in", &self.root)?;
        let start = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(file),
                Err(TryLockError::WouldBlock) if wait || start.elapsed() < LOCK_PATIENCE => cancel.check()?,
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::Data(format!(
                        "{} is locked: another lpod is running in it. Wait for it (see `lpod status`), or choose another folder",
                        self.root.display()
                    )));
                }
                Err(TryLockError::Error(error)) => {
                    return Err(error).doing("lock (the file system must support flock)", &path);
                }
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn is_locked(&self) -> bool {
        File::open(self.lock_file()).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }
}
