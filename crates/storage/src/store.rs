//! The files or objects of a Zarr store, by their keys.

use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use lpod_core::{Cancel, Result};
use object_store::GetRange;
use walkdir::WalkDir;

use super::file::InputFile;
use super::remote;
use super::stamp::DOCUMENTS;

const DEEPEST: usize = 8;

/// Which bytes of a file or an object.
pub enum ByteRange {
    /// The whole object.
    All,
    /// These bytes of it.
    Range(Range<u64>),
    /// So many bytes at its end.
    Last(u64),
}

/// The objects below a folder or a prefix, by their keys.
pub struct Store {
    /// The store as it was listed.
    pub file: InputFile,
    cancel: Cancel,
}

impl Store {
    /// It reads nothing yet.
    pub fn open(file: &InputFile, cancel: &Cancel) -> Self {
        Self {
            file: file.clone(),
            cancel: cancel.clone(),
        }
    }

    fn location(&self, key: &str) -> String {
        format!("{}/{key}", self.file.location)
    }

    /// `None` if there is no such key.
    pub fn get(&self, key: &str, part: ByteRange) -> Result<Option<Vec<u8>>> {
        self.cancel.check()?;
        if self.file.is_remote() {
            let range = match part {
                ByteRange::All => None,
                ByteRange::Range(range) => Some(GetRange::Bounded(range)),
                ByteRange::Last(count) => Some(GetRange::Suffix(count)),
            };
            return remote::get(&self.location(key), range, &self.cancel);
        }
        let read = || {
            let mut file = std::fs::File::open(self.location(key))?;
            let mut bytes = Vec::new();
            let size = file.metadata()?.len();
            let range = match part {
                ByteRange::All => 0..size,
                ByteRange::Range(range) => range.start.min(size)..range.end.min(size),
                ByteRange::Last(count) => size.saturating_sub(count)..size,
            };
            file.seek(SeekFrom::Start(range.start))?;
            bytes.reserve_exact((range.end - range.start) as usize);
            file.take(range.end - range.start)
                .read_to_end(&mut bytes)
                .map(|_| bytes)
        };
        match read() {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            outcome => outcome
                .map(Some)
                .map_err(|error| self.file.error(format!("{key} cannot be read: {error}"))),
        }
    }

    /// The keys of the documents of all groups and arrays. The chunks of an array are never listed.
    pub fn documents(&self) -> Result<Vec<String>> {
        let mut found = Vec::new();
        let mut unvisited = vec![String::new()];
        while let Some(prefix) = unvisited.pop() {
            for name in DOCUMENTS {
                let Some(document) = self.get(&format!("{prefix}{name}"), ByteRange::All)? else {
                    continue;
                };
                let is_group = name == ".zgroup"
                    || serde_json::from_slice(&document).map_or(
                        memchr::memmem::find(&document, b"\"group\"").is_some(),
                        |document: serde_json::Value| document["node_type"] == "group",
                    );
                if is_group && prefix.matches('/').count() < DEEPEST {
                    unvisited.extend(
                        self.folders(&prefix)?
                            .into_iter()
                            .map(|folder| format!("{prefix}{folder}/")),
                    );
                }
                found.push(format!("{prefix}{name}"));
                break;
            }
        }
        found.sort();
        Ok(found)
    }

    /// The keys of all its files or objects.
    pub fn keys(&self) -> Result<Vec<String>> {
        if self.file.is_remote() {
            let objects = remote::objects_below(&self.file.location, &self.cancel)?.into_iter();
            return Ok(objects
                .filter(|(_, size, _)| *size > 0)
                .map(|(key, ..)| key.trim_start_matches('/').into())
                .collect());
        }
        let mut keys = Vec::new();
        for entry in WalkDir::new(&self.file.location).follow_links(true) {
            let entry =
                entry.map_err(|error| self.file.error(format!("cannot be listed: {error}")))?;
            let key = entry
                .path()
                .strip_prefix(&self.file.location)
                .ok()
                .filter(|_| entry.file_type().is_file());
            keys.extend(key.map(|key| lpod_platform::with_slashes(&key.to_string_lossy())));
        }
        Ok(keys)
    }

    fn folders(&self, prefix: &str) -> Result<Vec<String>> {
        if self.file.is_remote() {
            return remote::folders(&self.location(prefix), &self.cancel);
        }
        let entries = Path::new(&self.location(prefix))
            .read_dir()
            .and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let entries =
            entries.map_err(|error| self.file.error(format!("cannot be listed: {error}")))?;
        Ok(entries
            .iter()
            .filter(|entry| entry.path().is_dir())
            .map(|entry| entry.file_name().to_string_lossy().into())
            .collect())
    }
}
