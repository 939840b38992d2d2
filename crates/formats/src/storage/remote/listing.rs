//! From a URL, a prefix or a glob to objects.

use std::path::Path;

use futures_util::TryStreamExt;
use lpod_core::{Cancel, Error, Result};
use object_store::{ObjectStore, ObjectStoreExt};

use super::client::{Pending, locate, split, version};
use crate::storage::file::InputFile;
use crate::storage::filter::Filter;

/// An object's size and version.
pub fn stamp(url: &str, cancel: &Cancel) -> Result<(u64, String)> {
    let (store, key) = locate(url)?;
    let request = Pending::start(move || {
        let (store, key) = (store.clone(), key.clone());
        async move { store.head(&key).await }
    });
    request.wait(url, cancel).map(|meta| (meta.size, version(&meta)))
}

/// One object, or on S3 all objects under a prefix or matching a glob.
pub fn list(pattern: &str, cancel: &Cancel) -> Result<Vec<InputFile>> {
    let object = |location, (size, version)| InputFile { name: String::new(), location, size, version, checksum: None };
    let (origin, path) = split(pattern);
    let on_s3 = origin.starts_with("s3://");
    let wildcard = path.find(['*', '?', '[', '{']).filter(|_| on_s3);
    if !on_s3 || wildcard.is_none() && !path.is_empty() && !path.ends_with('/') {
        match stamp(pattern, cancel) {
            Err(Error::Unreadable { .. }) if on_s3 => {}
            found => return Ok(vec![object(pattern.to_owned(), found?)]),
        }
    }
    let (prefix, glob) =
        path.split_at(wildcard.map_or(path.len(), |at| path[..at].rfind('/').map_or(0, |slash| slash + 1)));
    let (filter, (store, key)) = (Filter::new(glob)?, locate(&format!("{origin}/{prefix}"))?);
    let request = Pending::start(move || store.list(Some(&key)).try_collect::<Vec<_>>());
    let wanted = request.wait(pattern, cancel)?.into_iter().filter(|meta| {
        let below = meta.location.as_ref().strip_prefix(prefix).unwrap_or_default().trim_start_matches('/');
        // Consoles mark a folder with an empty object.
        let marks_folder = meta.size == 0 && Path::new(below).extension().is_none();
        !marks_folder && filter.accepts(Path::new(below))
    });
    Ok(wanted.map(|meta| object(format!("{origin}/{}", meta.location), (meta.size, version(&meta)))).collect())
}
