//! lpod never overwrites a file that it did not write.

use std::fs;
use std::path::{Path, PathBuf};

use lpod_core::{Error, IoContext, Result};

use crate::names::PRIVATE;

/// Makes sure that `names` in `folder` are free or lpod's own.
///
/// `purpose` tells one command's files from another's, so that a comparison cannot replace a run's report.
pub fn check_folder(folder: &Path, purpose: &str, names: &[&str]) -> Result<()> {
    if marker(folder, purpose).exists() {
        return Ok(());
    }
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
        crate::durable::write(&marker, names.join("\n").as_bytes())
    }
}

fn marker(folder: &Path, purpose: &str) -> PathBuf {
    folder.join(PRIVATE).join(format!("{purpose}.owner"))
}
