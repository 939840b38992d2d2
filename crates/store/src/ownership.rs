//! lpod never overwrites a file that it did not write.

use std::fs;
use std::path::{Path, PathBuf};

use lpod_core::{Error, IoContext, Result};

use crate::durable;
use crate::names::PRIVATE;

/// Makes sure that `names` in `folder` are free or lpod's own.
///
/// `purpose` tells one command's files from another's, so that a comparison cannot replace a run's report.
pub fn check_folder(folder: &Path, purpose: &str, names: &[&str]) -> Result<()> {
    if marker(folder, purpose).exists() {
        return Ok(());
    }
    check_free(folder, purpose, names)
}

fn check_free(folder: &Path, purpose: &str, names: &[&str]) -> Result<()> {
    let occupied = |path: &Path| {
        fs::read_dir(path).map_or(path.symlink_metadata().is_ok(), |mut entries| {
            entries.next().is_some()
        })
    };
    if let Some(name) = names.iter().find(|name| occupied(&folder.join(name))) {
        return Err(Error::Usage(format!(
            "{} is in the way: `lpod {purpose}` did not write it, and will not overwrite it. Choose another output folder, or move it",
            folder.join(name).display()
        )));
    }
    fs::create_dir_all(folder.join(PRIVATE)).doing("create", folder)
}

/// Like [`check_folder`], and makes the names lpod's own from now on.
pub fn claim_folder(folder: &Path, purpose: &str, names: &[&str]) -> Result<()> {
    check_folder(folder, purpose, names)?;
    let marker = marker(folder, purpose);
    if marker.exists() {
        Ok(())
    } else {
        durable::write(&marker, names.join("\n").as_bytes())
    }
}

/// Like [`claim_folder`], for files whose names differ from one time to the next. It removes those of the last time.
pub fn claim_afresh(folder: &Path, purpose: &str, names: &[&str]) -> Result<()> {
    let marker = marker(folder, purpose);
    let listed = fs::read_to_string(&marker).unwrap_or_default();
    let is_plain_name = |name: &&str| {
        Path::new(name).file_name() == Some(name.as_ref()) && folder.join(name).is_file()
    };
    let earlier: Vec<&str> = listed.lines().filter(is_plain_name).collect();
    let added: Vec<&str> = names
        .iter()
        .copied()
        .filter(|name| !earlier.contains(name))
        .collect();
    check_free(folder, purpose, &added)?;
    for name in listed.lines() {
        durable::remove_drafts_of(&folder.join(name))?;
    }
    for name in earlier {
        durable::remove(&folder.join(name))?;
    }
    durable::remove_drafts_of(&marker)?;
    durable::write(&marker, names.join("\n").as_bytes())
}

fn marker(folder: &Path, purpose: &str) -> PathBuf {
    folder.join(PRIVATE).join(format!("{purpose}.owner"))
}
