//! A Zarr store is listed as one file, whose size and version sum up those of all that it holds.

use std::path::Path;

use lpod_core::{Error, Result};
use walkdir::WalkDir;

const PREFIX: &str = "store ";
/// The documents of which one marks a folder as a group or an array.
pub const DOCUMENTS: [&str; 3] = ["zarr.json", ".zgroup", ".zarray"];

pub fn is_store_version(version: &str) -> bool {
    version.starts_with(PREFIX)
}

pub fn is_store_folder(path: &Path) -> bool {
    DOCUMENTS.iter().any(|name| path.join(name).is_file())
}

/// It does not depend on the order in which the parts are added.
#[derive(Default)]
pub struct Stamp {
    size: u64,
    sum: u64,
}

impl Stamp {
    pub fn add(&mut self, key: &str, size: u64, version: &str) {
        self.size += size;
        self.sum = self
            .sum
            .wrapping_add(crc32fast::hash(format!("{key} {size} {version}").as_bytes()).into());
    }

    /// The size and the version.
    pub fn finish(self) -> (u64, String) {
        (self.size, format!("{PREFIX}{:x}", self.sum))
    }
}

pub fn local_version(metadata: &std::fs::Metadata) -> String {
    let modified = metadata
        .modified()
        .ok()
        .and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    modified.unwrap_or_default().as_nanos().to_string()
}

/// The size and the version of a store in a folder.
pub fn of_local_store(root: &Path) -> Result<(u64, String)> {
    let mut stamp = Stamp::default();
    let unlisted = |error| {
        Error::unreadable(
            root.display().to_string(),
            format!("cannot be listed: {error}"),
        )
    };
    for entry in WalkDir::new(root).follow_links(true) {
        let entry = entry.map_err(unlisted)?;
        if entry.file_type().is_file() {
            let key = entry.path().strip_prefix(root).unwrap_or(root);
            let metadata = entry.metadata().map_err(unlisted)?;
            stamp.add(
                &key.to_string_lossy(),
                metadata.len(),
                &local_version(&metadata),
            );
        }
    }
    Ok(stamp.finish())
}
