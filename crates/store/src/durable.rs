//! Writes that leave either the old file or the whole new one, whenever the process dies.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use lpod_core::{IoContext, Result};
use tempfile::NamedTempFile;

use crate::fault;

const DRAFT_PREFIX: &str = ".lpod-draft-";

fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// How the names of one file's drafts start.
fn draft_prefix(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default();
    format!(
        "{DRAFT_PREFIX}{:08x}-",
        crc32fast::hash(name.as_encoded_bytes())
    )
}

/// A file being written under a hidden name. Dropping it removes it.
pub struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// Starts the file that will be at `path`, and makes its folder.
    pub fn new(path: &Path) -> Result<Self> {
        let folder = folder_of(path);
        fault::step("create", path)
            .and_then(|()| fs::create_dir_all(folder))
            .doing("create", folder)?;
        // Not tempfile's own mode, which would hide results from the user's group.
        let create = |name: &Path| {
            File::options()
                .read(true)
                .write(true)
                .create_new(true)
                .open(name)
        };
        let file = tempfile::Builder::new()
            .prefix(&draft_prefix(path))
            .rand_bytes(12)
            .make_in(folder, create);
        Ok(Self {
            file: file.doing("write", path)?,
            path: path.to_owned(),
        })
    }

    /// The name that it will take.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The open file. What was written to it can be read back.
    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// Gives the file its name. It survives the process, but a power cut only after [`sync`].
    pub fn commit_unsynced(self) -> Result<()> {
        let Self { file, path } = self;
        let mut draft = file.into_temp_path();
        fault::step("rename", &path)
            .and_then(|()| lpod_platform::rename(&draft, &path))
            .doing("write", &path)?;
        draft.disable_cleanup(true);
        Ok(())
    }

    /// Syncs the file, renames it, and syncs its folder.
    pub fn commit(self) -> Result<()> {
        fault::step("sync", &self.path)
            .and_then(|()| lpod_platform::sync(self.file()))
            .doing("write", &self.path)?;
        let folder = folder_of(&self.path).to_owned();
        self.commit_unsynced()?;
        sync_folder(&folder)
    }

    /// Lets `content` write to it through a buffer.
    pub fn fill(self, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<Self> {
        let mut out = BufWriter::new(self.file());
        content(&mut out)
            .and_then(|()| out.flush())
            .doing("write", &self.path)?;
        drop(out);
        Ok(self)
    }
}

/// Replaces a file, so that it survives a power cut.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    Draft::new(path)?.fill(|out| out.write_all(bytes))?.commit()
}

/// For what can be made again from other files.
pub fn write_unsynced(path: &Path, bytes: &[u8]) -> Result<()> {
    Draft::new(path)?
        .fill(|out| out.write_all(bytes))?
        .commit_unsynced()
}

/// Waits until a file's content is on the disk.
pub fn sync(path: &Path) -> Result<()> {
    fault::step("sync", path)
        .and_then(|()| lpod_platform::sync_file(path))
        .doing("write", path)
}

/// Waits until the names in a folder are on the disk.
pub fn sync_folder(folder: &Path) -> Result<()> {
    lpod_platform::sync_folder(folder).doing("write in", folder)
}

/// Moves a file if it is there, so that a repeated move does no harm.
pub fn move_if_present(from: &Path, to: &Path) -> Result<()> {
    if !from.exists() {
        return Ok(());
    }
    fault::step("move", to)
        .and_then(|()| fs::create_dir_all(folder_of(to)))
        .and_then(|()| lpod_platform::rename(from, to))
        .doing("write", to)
}

/// Removes a file or a folder, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match if path.is_dir() {
        fs::remove_dir_all(path)
    } else {
        fs::remove_file(path)
    } {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        other => other.doing("remove", path),
    }
}

/// Removes the drafts that a killed process left in a folder.
pub fn remove_drafts(folder: &Path) -> Result<()> {
    remove_starting_with(folder, DRAFT_PREFIX)
}

/// The same for the drafts of one file, in a folder where other processes may be writing others.
pub fn remove_drafts_of(path: &Path) -> Result<()> {
    remove_starting_with(folder_of(path), &draft_prefix(path))
}

fn remove_starting_with(folder: &Path, prefix: &str) -> Result<()> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
        .try_for_each(|entry| remove(&entry.path()))
}
