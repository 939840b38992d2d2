//! The lock that keeps two processes out of one folder.

use std::fs::File;
use std::path::Path;
use std::time::{Duration, Instant};

use lpod_core::{Cancel, Error, IoContext, Result};

use crate::config::Config;

/// `lpod status` holds the lock for a moment, and a killed process takes one to let go.
const GRACE: Duration = Duration::from_millis(300);
const TRY_EVERY: Duration = Duration::from_millis(20);

/// What to do if another process holds the lock.
#[derive(Clone, Copy, PartialEq)]
pub enum Contention {
    /// Go on once the other has ended.
    Wait,
    /// Stop with an error.
    Refuse,
}

/// It lasts as long as its file is open, so it dies with its process.
pub struct Lock {
    _file: File,
}

impl Lock {
    /// `owner` is what messages blame if the lock's file cannot be made. `refusal` is the message if it is taken.
    pub fn take(
        config: &Config,
        path: &Path,
        owner: &Path,
        contention: Contention,
        refusal: impl FnOnce() -> String,
        cancel: &Cancel,
    ) -> Result<Self> {
        path.parent()
            .map_or(Ok(()), std::fs::create_dir_all)
            .doing("create", owner)?;
        let file = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(path)
            .doing("write in", owner)?;
        // The user then sees to it that nobody else is there.
        if config.run.lock == Some(false) {
            return Ok(Self { _file: file });
        }
        let start = Instant::now();
        loop {
            if lpod_platform::try_lock(&file).doing(
                "lock (if the file system has no flock, set run.lock = false)",
                path,
            )? {
                return Ok(Self { _file: file });
            }
            if contention == Contention::Refuse && start.elapsed() >= GRACE {
                return Err(Error::Data(refusal()));
            }
            cancel.check()?;
            std::thread::sleep(TRY_EVERY);
        }
    }
}
