//! From `input.paths` to files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use lpod_core::{Cancel, Error, IoContext, Result};
use lpod_platform::{canonical, with_slashes};
use walkdir::WalkDir;

use super::file::InputFile;
use super::filter::{Filter, Reach, is_hidden};
use super::stamp::{is_store_folder, local_version, of_local_store};
use super::url::is_url;
use super::{delta, remote};

/// The hidden folder that marks a run directory, which is never searched for input.
const RUN_MARKER: &str = ".lpod";

/// The files of each pattern in natural order (`part-2` before `part-10`), each file once.
pub fn list(patterns: &[String], cancel: &Cancel) -> Result<Vec<InputFile>> {
    list_checked(patterns, cancel, |_, _| Ok(()))
}

/// The same, where `check` sees each pattern with its files.
pub fn list_checked(
    patterns: &[String],
    cancel: &Cancel,
    check: impl Fn(&str, &[InputFile]) -> Result<()>,
) -> Result<Vec<InputFile>> {
    list_within(patterns, Reach::Input, cancel, &check)
}

/// All files that lie where the patterns point, also those that are no input.
pub fn list_everything(patterns: &[String], cancel: &Cancel) -> Result<Vec<InputFile>> {
    list_within(patterns, Reach::Everything, cancel, &|_, _| Ok(()))
}

fn list_within(
    patterns: &[String],
    reach: Reach,
    cancel: &Cancel,
    check: &dyn Fn(&str, &[InputFile]) -> Result<()>,
) -> Result<Vec<InputFile>> {
    let mut files = Vec::new();
    let mut seen = HashSet::new();
    for pattern in patterns {
        let mut found = if is_url(pattern) {
            remote::list(pattern, reach, cancel)?
        } else {
            list_local(pattern, reach, cancel)?
        };
        if found.is_empty() {
            return Err(Error::Usage(format!(
                "no input file at {pattern}. Check input.paths"
            )));
        }
        found.sort_by(|a, b| {
            natord::compare(&a.location, &b.location).then_with(|| a.location.cmp(&b.location))
        });
        check(pattern, &found)?;
        files.extend(
            found
                .into_iter()
                .filter(|file| seen.insert(file.location.clone())),
        );
    }
    let shared = shared_folder(&files);
    for file in files.iter_mut() {
        file.name = file.location[shared..].to_owned();
    }
    Ok(files)
}

/// The length of the folder path that all locations start with.
fn shared_folder(files: &[InputFile]) -> usize {
    let Some(first) = files.first().map(|file| &file.location) else {
        return 0;
    };
    let agreeing = |file: &InputFile| {
        first
            .bytes()
            .zip(file.location.bytes())
            .take_while(|(a, b)| a == b)
            .count()
    };
    let common = files.iter().map(agreeing).min().unwrap_or(0);
    first.as_bytes()[..common]
        .iter()
        .rposition(|&byte| byte == b'/')
        .map_or(0, |slash| slash + 1)
}

fn list_local(pattern: &str, reach: Reach, cancel: &Cancel) -> Result<Vec<InputFile>> {
    let path = Path::new(pattern);
    // The part that exists is literal, so brackets in a folder's name need no escaping.
    let root = path
        .ancestors()
        .find(|part| part.exists())
        .unwrap_or(Path::new(""));
    let glob = path.strip_prefix(root).unwrap_or(path);
    let literal = glob.as_os_str().is_empty();
    let root = if root.as_os_str().is_empty() {
        Path::new(".")
    } else {
        root
    };
    if literal && !root.is_dir() {
        let folder = root
            .parent()
            .filter(|folder| folder != &Path::new(""))
            .unwrap_or(Path::new("."));
        let folder = canonical(folder).doing("read", folder)?;
        return Ok(vec![local_file(
            folder.join(root.file_name().unwrap_or_default()),
        )?]);
    }
    if literal && is_store_folder(root) {
        return Ok(vec![local_file(canonical(root).doing("read", root)?)?]);
    }
    let text = with_slashes(&glob.to_string_lossy());
    if !literal && !text.contains(['*', '?', '[', '{']) {
        return Ok(Vec::new());
    }
    let filter = Filter::new(&text, reach)?;
    let root = canonical(root).doing("read", root)?;
    let first_part = glob
        .iter()
        .next()
        .map(|part| part.to_string_lossy())
        .filter(|part| !part.contains("**"));
    let top = first_part.and_then(|part| Filter::new(&part, reach).ok()?.glob);
    let mut walk = WalkDir::new(&root)
        .min_depth(1)
        .follow_links(true)
        .into_iter()
        .filter_entry(|entry| {
            let elsewhere = entry.depth() == 1
                && top
                    .as_ref()
                    .is_some_and(|top| !top.is_match(entry.file_name()));
            let is_run = || entry.file_type().is_dir() && entry.path().join(RUN_MARKER).exists();
            let is_no_input = || is_hidden(&entry.file_name().to_string_lossy()) || is_run();
            !(elsewhere || (reach == Reach::Input && is_no_input()))
        });
    let mut files = Vec::new();
    let mut tables: Vec<PathBuf> = root
        .ancestors()
        .filter(|folder| folder.join(delta::LOG).is_dir())
        .map(Into::into)
        .collect();
    while let Some(entry) = walk.next() {
        cancel.check()?;
        let path = match entry {
            Ok(entry) if entry.file_type().is_dir() && is_store_folder(entry.path()) => {
                walk.skip_current_dir();
                entry.into_path()
            }
            Ok(entry) if entry.file_type().is_dir() => {
                tables.extend(
                    Some(entry.into_path()).filter(|folder| folder.join(delta::LOG).is_dir()),
                );
                continue;
            }
            Ok(entry) => entry.into_path(),
            // A dangling link is listed, to fail or be skipped like any unreadable file.
            Err(error) => match error
                .path()
                .filter(|path| path.is_symlink() && !path.exists())
            {
                Some(link) => link.to_owned(),
                None => return Err(Error::Data(format!("cannot list the input: {error}"))),
            },
        };
        if filter.accepts(path.strip_prefix(&root).unwrap_or(&path)) {
            files.push(local_file(path)?);
        }
    }
    tables.retain(|_| reach == Reach::Input);
    let paths = || files.iter().map(|file| Path::new(&file.location));
    match tables.iter().find(|table| {
        paths().any(|path| path.starts_with(table))
            && !delta::has_only_added(table, paths().filter(|path| path.starts_with(table)))
    }) {
        Some(table) => Err(delta::refusal(&table.to_string_lossy())),
        None => {
            // A glob or a folder below a table asks for only a part of it.
            let mut whole = tables.iter().filter(|table| {
                table.starts_with(&root) && paths().any(|path| path.starts_with(table))
            });
            whole.try_for_each(|table| delta::check_complete(table))?;
            Ok(files)
        }
    }
}

fn local_file(path: PathBuf) -> Result<InputFile> {
    let metadata = path
        .metadata()
        .or_else(|_| path.symlink_metadata())
        .doing("read", &path)?;
    let (size, version) = if metadata.is_dir() {
        of_local_store(&path)?
    } else {
        (metadata.len(), local_version(&metadata))
    };
    if !metadata.is_file() && !metadata.is_symlink() && !metadata.is_dir() {
        return Err(Error::Usage(format!(
            "{} is a pipe or a device. Save it as a file first",
            path.display()
        )));
    }
    let not_text = |name| Error::Usage(format!("the name {name:?} is not UTF-8. Rename the file"));
    let location = with_slashes(&path.into_os_string().into_string().map_err(not_text)?);
    Ok(InputFile {
        name: String::new(),
        location,
        size,
        version,
        checksum: None,
        listed_time: None,
    })
}
