//! Errors, and the exit status of each kind.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// What lpod's functions return.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, sorted by what the caller can do about it.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The command or the configuration must change.
    #[error("{0}")]
    Usage(String),
    /// One input file is at fault, so the run could go on without it.
    #[error("{file}: {problem}")]
    Unreadable {
        /// Its path or URL.
        file: String,
        /// What is wrong with it, and the remedy.
        problem: String,
    },
    /// The data as a whole, or a stored run, cannot be used.
    #[error("{0}")]
    Data(String),
    /// The file system refused; the same command works once it does not.
    #[error("cannot {action} {}: {source}{}", path.display(), remedy(source))]
    Io {
        /// What was tried, as a verb.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's answer.
        source: io::Error,
    },
    /// The job was asked to stop, and has.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// An [`Error::Unreadable`].
    pub fn unreadable(file: impl Display, problem: impl Display) -> Self {
        Self::Unreadable {
            file: file.to_string(),
            problem: problem.to_string(),
        }
    }
}

fn remedy(error: &io::Error) -> &'static str {
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            ". Free some space and run the same command again"
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            ". Check the permissions, or use another folder"
        }
        ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::AlreadyExists => {
            ". Check the path"
        }
        _ => "",
    }
}

/// Names the action and the path in an I/O error.
pub trait IoContext<T> {
    /// `action` is a verb, as in "cannot write".
    fn doing(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn doing(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io {
            action,
            path: path.to_owned(),
            source,
        })
    }
}
