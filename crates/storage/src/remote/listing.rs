//! From a URL, a prefix or a glob to objects.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use futures_util::TryStreamExt;
use lpod_core::{Cancel, Error, Result};
use object_store::{ObjectStore, ObjectStoreExt};

use super::client::{Pending, locate, split, version};
use super::replies::UNNAMEABLE;
use crate::delta;
use crate::file::InputFile;
use crate::filter::{Filter, Reach};
use crate::stamp::{DOCUMENTS, Stamp};

/// Whether its name is that of a format which is read from one object.
fn is_single_object(name: &str) -> bool {
    name.ends_with(".parquet") || name.ends_with(".lpod")
}

/// An object's size and version.
pub fn stamp(url: &str, cancel: &Cancel) -> Result<(u64, String)> {
    let (store, key) = locate(url)?;
    let request = Pending::start(move || {
        let store = store.clone();
        let key = key.clone();
        async move { store.head(&key).await }
    });
    request
        .wait(url, cancel)
        .map(|meta| (meta.size, version(&meta)))
}

/// One object, or on S3 all objects under a prefix or matching a glob.
pub fn list(pattern: &str, reach: Reach, cancel: &Cancel) -> Result<Vec<InputFile>> {
    let object = |location, (size, version)| InputFile {
        name: String::new(),
        location,
        size,
        version,
        checksum: None,
        listed_time: None,
    };
    let (origin, path) = split(pattern);
    let on_s3 = origin.starts_with("s3://");
    let wildcard = path.find(['*', '?', '[', '{']).filter(|_| on_s3);
    if !on_s3 || (wildcard.is_none() && !path.is_empty() && !path.ends_with('/')) {
        match stamp(pattern, cancel) {
            Err(Error::Unreadable { .. }) if on_s3 => {}
            // The reply to HEAD has no body, so only the listing can say what was refused.
            Err(Error::Data(_)) if on_s3 && !is_single_object(path) => {}
            found => return Ok(vec![object(pattern.to_owned(), found?)]),
        }
    }
    let (prefix, glob) = path.split_at(wildcard.map_or(path.len(), |at| {
        path[..at].rfind('/').map_or(0, |slash| slash + 1)
    }));
    let filter = Filter::new(glob, reach)?;
    let (store, key) = locate(&format!("{origin}/{prefix}"))?;
    let all = Pending::start(move || store.list(Some(&key)).try_collect::<Vec<_>>())
        .wait(pattern, cancel)?;
    let keys = || all.iter().map(|meta| meta.location.as_ref());
    let roots: HashSet<&str> = keys()
        .filter_map(|key| {
            DOCUMENTS
                .iter()
                .find_map(|name| key.strip_suffix(name)?.strip_suffix('/'))
        })
        .collect();
    let below = |key: &str| {
        Path::new(
            key.strip_prefix(prefix)
                .unwrap_or_default()
                .trim_start_matches('/'),
        )
        .to_owned()
    };
    let mut files = Vec::new();
    let mut stores = BTreeMap::<&str, Stamp>::new();
    for (meta, key) in all.iter().zip(keys()) {
        // Consoles mark a folder with an empty object.
        let marks_folder =
            key.ends_with(UNNAMEABLE) || (meta.size == 0 && below(key).extension().is_none());
        if let Some(root) = key
            .match_indices('/')
            .map(|(slash, _)| &key[..slash])
            .find(|folder| roots.contains(folder))
        {
            stores
                .entry(root)
                .or_default()
                .add(&key[root.len()..], meta.size, &version(meta));
        } else if !marks_folder && filter.accepts(&below(key)) {
            if !key.contains(UNNAMEABLE) {
                files.push(object(
                    format!("{origin}/{key}"),
                    (meta.size, version(meta)),
                ));
            } else if is_single_object(key) {
                let key = key.replace(UNNAMEABLE, "");
                return Err(Error::Usage(format!(
                    "{origin}/{key} has an empty part in its key, and cannot be read. Rename it, or leave it out with a glob"
                )));
            }
        }
    }
    let tables = keys().filter_map(|key| Some(key.split_once(&format!("{}/", delta::LOG))?.0));
    if let Some(table) = tables
        .map(|table| format!("{origin}/{table}"))
        .find(|table| files.iter().any(|file| file.location.starts_with(table)))
    {
        return Err(delta::refusal(&table));
    }
    let stores = stores
        .into_iter()
        .filter(|(root, _)| filter.accepts(&below(root)));
    Ok(files
        .into_iter()
        .chain(stores.map(|(root, stamp)| object(format!("{origin}/{root}"), stamp.finish())))
        .collect())
}

/// The names of the folders right below a prefix on S3.
pub fn folders(url: &str, cancel: &Cancel) -> Result<Vec<String>> {
    let (store, key) = locate(url)?;
    let request = Pending::start(move || {
        let store = store.clone();
        let key = key.clone();
        async move { store.list_with_delimiter(Some(&key)).await }
    });
    Ok(request
        .wait(url, cancel)?
        .common_prefixes
        .iter()
        .filter_map(|folder| folder.filename().map(String::from))
        .collect())
}

/// The key, the size and the version of each object below a prefix on S3. Keys start with a slash.
pub fn objects_below(url: &str, cancel: &Cancel) -> Result<Vec<(String, u64, String)>> {
    let (store, key) = locate(url)?;
    let start = key.as_ref().len();
    let all =
        Pending::start(move || store.list(Some(&key)).try_collect::<Vec<_>>()).wait(url, cancel)?;
    Ok(all
        .iter()
        .map(|meta| {
            (
                meta.location.as_ref()[start..].into(),
                meta.size,
                version(meta),
            )
        })
        .collect())
}
