//! The versions of what lpod stores.

use std::path::Path;

use lpod_core::{Error, Result};

/// The version of what users read and write: configurations, summaries and tables. New keys and columns keep it.
pub const FORMAT_VERSION: u32 = 1;

/// Refuses a configuration or a summary that a later lpod wrote.
pub fn check_version(version: u64, path: &Path) -> Result<()> {
    refuse_newer(version, FORMAT_VERSION, path)
}

pub fn refuse_newer(version: u64, known: u32, path: &Path) -> Result<()> {
    if version <= known.into() {
        return Ok(());
    }
    Err(Error::Data(format!(
        "{} has format version {version}, newer than this lpod knows ({known}). Upgrade lpod",
        path.display()
    )))
}
