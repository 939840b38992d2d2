//! Files that only name others: a `.pvd` lists a file for each time, and a `.pvtp` or a `.pvtu` the pieces of one.

use std::collections::HashMap;
use std::path::Path;

use lpod_core::{Cancel, Result};
use lpod_storage::InputFile;

use crate::text::read_text_file;

fn is_collection(location: &str) -> bool {
    [".pvd", ".pvtp", ".pvtu"]
        .iter()
        .any(|ending| location.ends_with(ending))
}

/// The paths that a collection names, each with its time if it has one.
fn members(file: &InputFile) -> Result<Vec<(String, Option<f64>)>> {
    let text = read_text_file(file.location.as_ref())?;
    let document = roxmltree::Document::parse(&text).map_err(|error| file.damaged(error))?;
    let mut members = Vec::new();
    for node in document.descendants() {
        let Some(name) = node.attribute("file").or(node.attribute("Source")) else {
            continue;
        };
        let path = Path::new(file.folder()).join(name);
        let path = lpod_platform::canonical(&path).map_err(|error| {
            file.error(format!(
                "names {name}, which cannot be opened: {error}. Copy it there, or remove its line"
            ))
        })?;
        let time = node.attribute("timestep").map(|time| {
            time.trim()
                .parse()
                .map_err(|_| file.error(format!("the time `{time}` is not a number. Correct it")))
        });
        members.push((path.display().to_string(), time.transpose()?));
    }
    Ok(members)
}

fn resolved(location: &str) -> String {
    lpod_platform::canonical(location.as_ref())
        .map_or_else(|_| location.into(), |path| path.display().to_string())
}

/// Puts the files that collections name in their place, with the times that they give. Files beside a collection that it does not
/// name stay.
pub fn with_collections(files: Vec<InputFile>, cancel: &Cancel) -> Result<Vec<InputFile>> {
    let (mut collections, others): (Vec<_>, Vec<_>) = files
        .into_iter()
        .partition(|file| is_collection(&file.location) && !file.is_remote());
    if collections.is_empty() {
        return Ok(others);
    }
    let mut times: HashMap<String, Option<f64>> = others
        .iter()
        .map(|file| (resolved(&file.location), None))
        .collect();
    while let Some(collection) = collections.pop() {
        cancel.check()?;
        for (location, time) in members(&collection)? {
            let listed_time = time.or(collection.listed_time);
            if !is_collection(&location) {
                let known = times.entry(location).or_default();
                *known = known.or(listed_time);
            } else if collection.location.ends_with(".pvd") && !location.ends_with(".pvd") {
                collections.push(InputFile {
                    location: lpod_platform::with_slashes(&location),
                    listed_time,
                    ..InputFile::default()
                });
            }
        }
    }
    let mut paths: Vec<String> = times.keys().cloned().collect();
    paths.sort_by(|a, b| natord::compare(a, b));
    let with_time = |file: InputFile| InputFile {
        listed_time: times.get(&resolved(&file.location)).copied().flatten(),
        ..file
    };
    Ok(lpod_storage::list(&paths, cancel)?
        .into_iter()
        .map(with_time)
        .collect())
}
