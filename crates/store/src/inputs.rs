//! No command replaces an input, even one that lpod wrote.

use std::collections::HashSet;
use std::path::Path;

use lpod_core::{Error, Result};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::{names, sealed};

/// The little of a checkpoint, in any version, that tells which files were read.
#[derive(Deserialize)]
struct State {
    entries: Vec<Entry>,
    skipped: Vec<Skipped>,
}

#[derive(Deserialize)]
struct Entry {
    source: Source,
}

#[derive(Deserialize)]
struct Source {
    files: Vec<File>,
}

#[derive(Deserialize)]
struct Skipped {
    file: File,
}

#[derive(Deserialize)]
struct File {
    name: String,
    location: String,
    size: u64,
}

fn refusal(output: &Path) -> Error {
    Error::Usage(format!(
        "{} is one of the inputs. Choose another name",
        output.display()
    ))
}

/// Fails if `output` is one of `inputs`, under any name.
pub fn refuse_to_replace<'a>(
    output: &Path,
    mut inputs: impl Iterator<Item = &'a str>,
) -> Result<()> {
    if inputs.any(|input| lpod_platform::is_same_file(output, input.as_ref())) {
        Err(refusal(output))
    } else {
        Ok(())
    }
}

/// The files that a run has read or skipped. `None` if it has no checkpoint that tells.
fn files_of_run(folder: &Path) -> Option<Vec<File>> {
    let (State { entries, skipped }, IgnoredAny) =
        sealed::peek(&folder.join(names::PRIVATE).join(names::CHECKPOINT))?;
    let read = entries.into_iter().flat_map(|entry| entry.source.files);
    Some(
        read.chain(skipped.into_iter().map(|skipped| skipped.file))
            .collect(),
    )
}

/// The names of those files, each below the folder that all share.
pub fn names_read_by_run(folder: &Path) -> HashSet<String> {
    files_of_run(folder)
        .into_iter()
        .flatten()
        .map(|file| file.name)
        .collect()
}

/// Fails if the run in `folder` read the file at `output`.
pub fn refuse_input_of_run(folder: &Path, output: &Path) -> Result<()> {
    let (Ok(existing), Ok(resolved)) = (output.metadata(), output.canonicalize()) else {
        return Ok(());
    };
    let patterns = configured_paths(folder).unwrap_or_default();
    refuse_to_replace(output, patterns.iter().map(String::as_str))?;

    let is_input = match files_of_run(folder) {
        Some(files) => {
            let mut files = files.iter();
            refuse_to_replace(output, files.clone().map(|file| &*file.location))?;
            // Input that was moved or copied is known by its names and sizes, as it is on resuming.
            files.any(|file| {
                file.size == existing.len()
                    && Path::new(&file.location).file_name() == output.file_name()
            })
        }
        // Without the list of files, anything that a folder or a glob could have matched counts.
        None => patterns
            .iter()
            .filter_map(|pattern| fixed_folder(pattern))
            .any(|root| resolved.starts_with(root)),
    };
    if is_input {
        Err(refusal(output))
    } else {
        Ok(())
    }
}

fn configured_paths(folder: &Path) -> Option<Vec<String>> {
    let config: toml::Table = std::fs::read_to_string(folder.join(names::CONFIG))
        .ok()?
        .parse()
        .ok()?;
    config.get("input")?.get("paths")?.clone().try_into().ok()
}

/// The part of a pattern before its first wildcard.
fn fixed_folder(pattern: &str) -> Option<std::path::PathBuf> {
    let is_fixed =
        |path: &&Path| path.exists() || !path.to_string_lossy().contains(['*', '?', '[', '{']);
    Path::new(pattern)
        .ancestors()
        .find(is_fixed)?
        .canonicalize()
        .ok()
}
