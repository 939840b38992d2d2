//! What an archive does not hold: things that the user drops, and files that are passed over.

use std::collections::HashSet;

use lpod_codec::ColumnRole;
use lpod_core::paths::{last_part, shell_word};
use lpod_core::{Cancel, Error, Result};
use lpod_import::Source;

use crate::catalogue::Catalogue;
use lpod_pipeline::Config;

/// A message names no more things than this.
const MOST_NAMED: usize = 8;

/// The first of some things, and the number of the others.
pub fn first_few(mut things: Vec<String>, separator: &str) -> String {
    if things.len() > MOST_NAMED {
        let more = things.split_off(MOST_NAMED).len();
        things.push(format!("and {more} more"));
    }
    things.join(separator)
}

/// Whether `--drop name` means an object: by its path, by the end of that, or by a group above it.
fn covers(name: &str, object: &str) -> bool {
    let is_below = |rest: &str| rest.starts_with(['/', '@']);
    object == name || last_part(object) == name || object.strip_prefix(name).is_some_and(is_below)
}

/// Takes the named columns out of the catalogue.
pub fn drop_columns(catalogue: &mut Catalogue, names: &[String]) -> Result<()> {
    // Without columns no file could be opened, which the survey explains.
    let is_of_column = |name: &&String| {
        !catalogue.entries.is_empty()
            && !catalogue.left_out.keys().any(|object| covers(name, object))
    };
    let places = names
        .iter()
        .filter(is_of_column)
        .map(|name| catalogue.named(name, "--drop"))
        .collect::<Result<Vec<_>>>()?;
    let columns: Vec<_> = places
        .concat()
        .into_iter()
        .map(|at| catalogue.entries[at].column.clone())
        .collect();
    for column in columns {
        if column.role != ColumnRole::Other {
            return Err(Error::Usage(format!(
                "--drop: `{}` is an id, a time, a position or a velocity. To leave it out, first name the others in input.columns",
                column.name
            )));
        }
        catalogue.drop(&column.name);
    }
    Ok(())
}

/// Fails if something cannot be stored that the user has not dropped.
pub fn check_all_is_stored(catalogue: &Catalogue, dropped: &[String]) -> Result<()> {
    let lost: Vec<_> = catalogue
        .left_out
        .iter()
        .filter(|(object, _)| !dropped.iter().any(|name| covers(name, object)))
        .collect();
    if lost.is_empty() {
        return Ok(());
    }
    // Each of a file's groups may have such an object, and one name then drops them all.
    let is_shared = |name: &str| {
        catalogue
            .left_out
            .keys()
            .filter(|object| last_part(object) == name)
            .nth(1)
            .is_some()
    };
    let mut flags = Vec::new();
    let mut seen = HashSet::new();
    for (object, _) in lost
        .iter()
        .filter(|(object, _)| seen.insert(last_part(object)))
    {
        let name = Some(last_part(object))
            .filter(|name| is_shared(name))
            .unwrap_or(object);
        flags.push(format!(
            "--drop{}{}",
            if name.starts_with('-') { '=' } else { ' ' },
            shell_word(name)
        ));
    }
    let reasons = lost
        .iter()
        .map(|(object, reason)| format!("`{object}`, which {reason}"));
    Err(Error::Usage(format!(
        "an archive cannot hold {}. To compress the rest, keep the input and give {}",
        first_few(reasons.collect(), "; "),
        flags.join(" ")
    )))
}

/// What systems and lpod itself leave in a folder, without any of the user's data.
fn is_litter(name: &str) -> bool {
    let file = last_part(name);
    matches!(file, ".DS_Store" | "Thumbs.db")
        || file.starts_with("._")
        || file.ends_with(".crc")
        || name
            .split('/')
            .any(|part| part.starts_with('.') && part.contains(".lpod-"))
}

/// The files that lie where `input.paths` points, and that no source has read. `archive` does not count.
pub fn passed_over(
    config: &Config,
    sources: &[&Source],
    archive: &str,
    cancel: &Cancel,
) -> Result<Vec<String>> {
    let read: HashSet<&str> = sources
        .iter()
        .flat_map(|source| &source.files)
        .map(|file| &*file.location)
        .collect();
    let mut files = lpod_formats::list_everything(&config.input.paths, cancel)?;
    files.retain(|file| {
        file.size > 0
            && !read.contains(&*file.location)
            && !is_litter(&file.name)
            && !is_same(&file.location, archive)
    });
    Ok(files.into_iter().map(|file| file.name).collect())
}

/// Whether two paths or URLs name one file.
pub fn is_same(a: &str, b: &str) -> bool {
    a == b || lpod_platform::is_same_file(a.as_ref(), b.as_ref())
}

#[test]
fn a_name_covers_an_object_by_whole_parts_of_its_path() {
    for name in ["run/mesh/cells", "cells", "run", "run/mesh"] {
        assert!(covers(name, "run/mesh/cells"), "{name}");
    }
    for name in ["ru", "ells", "mesh"] {
        assert!(!covers(name, "run/mesh/cells"), "{name}");
    }
}
