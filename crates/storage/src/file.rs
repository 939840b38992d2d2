//! The identity of an input file.

use std::fmt::Display;
use std::fs::{self, File};

use lpod_core::{Error, Id, Result};
use lpod_state::{serde_by_form, stored};

use super::stamp::is_store_version;
use super::url::is_url;

/// Files up to this size are also known by a checksum, so that a copy counts as the same file.
const CHECKSUM_UP_TO: u64 = 4 << 20;

/// One input file or object, as it was when listed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct InputFile {
    /// Its path below the folder that all inputs share.
    pub name: String,
    /// An absolute path or a URL.
    pub location: String,
    /// In bytes.
    pub size: u64,
    /// The time of the last change, or an object's ETag.
    pub version: String,
    /// The CRC-32 of a small local file, once it has been surveyed.
    pub checksum: Option<u32>,
    /// The time of its rows, if a collection such as a `.pvd` gives it.
    pub listed_time: Option<f64>,
}

stored!(InputFile => source::InputFile { name, location, size, version, checksum, listed_time });
serde_by_form!(InputFile);

impl InputFile {
    /// Whether it lies behind a URL.
    pub fn is_remote(&self) -> bool {
        is_url(&self.location)
    }

    /// Whether it is a folder that holds a Zarr store.
    pub fn is_store(&self) -> bool {
        is_store_version(&self.version)
    }

    /// Format 1 of the state kept the mark of a weak ETag.
    pub(crate) fn strong_version(&self) -> &str {
        self.version.trim_start_matches("W/")
    }

    /// Its name without any folder.
    pub fn base_name(&self) -> &str {
        self.location.rsplit('/').next().unwrap_or_default()
    }

    /// The id of the one track in a file that has no ids: its name without the ending.
    pub fn only_id(&self) -> Id {
        let name = self.base_name().trim_end_matches(".gz");
        Id::Text(name.rsplit_once('.').map_or(name, |(stem, _)| stem).into())
    }

    /// Its location up to and with the last slash.
    pub fn folder(&self) -> &str {
        &self.location[..self.location.len() - self.base_name().len()]
    }

    /// The error for a file whose bytes are not what its format needs.
    pub fn damaged(&self, detail: impl Display) -> Error {
        self.error(format!(
            "damaged or cut off ({detail}). Copy or write the file again"
        ))
    }

    /// An error that is this file's fault.
    pub fn error(&self, problem: impl Display) -> Error {
        Error::unreadable(&self.location, problem)
    }

    /// Opens a local file.
    pub fn open(&self) -> Result<File> {
        File::open(&self.location).map_err(|error| self.error(format!("cannot be opened: {error}")))
    }

    /// Reads the whole file if it is small and local.
    pub fn compute_checksum(&self) -> Option<u32> {
        let small = !self.is_remote() && !self.is_store() && self.size <= CHECKSUM_UP_TO;
        small
            .then(|| fs::read(&self.location).ok())
            .flatten()
            .map(|bytes| crc32fast::hash(&bytes))
    }

    /// Whether this freshly listed file holds what `earlier` did.
    pub fn matches(&self, earlier: &Self) -> bool {
        self.size == earlier.size
            && self.listed_time == earlier.listed_time
            && (self.version == earlier.strong_version()
                || earlier
                    .checksum
                    .is_some_and(|sum| self.compute_checksum() == Some(sum)))
    }
}

/// The error for input that changed under a reader. A stored run says for itself what it then needs.
pub fn changed(location: &str) -> Error {
    Error::Usage(format!(
        "{location} changed while lpod was reading it. Once it is complete, repeat the command"
    ))
}
