//! The listed files, and which of them a run has taken in or left out.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use lpod_core::paths::last_part;
use lpod_core::{Cancel, Result};
use lpod_formats::{InputFile, group_files};
use lpod_import::Source;
use lpod_store::names;

use crate::config::Config;
use crate::plan::{Entry, Skipped, list_input_exempting};
use crate::state::{Ledger, Monitor, State, Workspace, table_paths};

/// The files that `input.paths` names. A run's own tables are not among them, even if its folder is searched.
pub fn list(config: &Config, workspace: &Workspace, cancel: &Cancel) -> Result<Vec<InputFile>> {
    let root = lpod_platform::canonical(&workspace.root)
        .ok()
        .filter(|_| workspace.private.exists());
    let results = [
        &table_paths()[..],
        &[names::COEFFICIENTS, names::GENERATOR, names::REPAIR].map(String::from),
    ]
    .concat();
    let is_result = |file: &InputFile| {
        let below = root
            .as_ref()
            .and_then(|root| Path::new(&file.location).strip_prefix(root).ok());
        below.is_some_and(|path| results.iter().any(|name| path.starts_with(name)))
    };
    // A stored run goes on with the files that it began with.
    let are_known = |files: &[&InputFile]| {
        let known = lpod_store::names_read_by_run(&workspace.root);
        let known: BTreeSet<&str> = known.iter().map(|name| last_part(name)).collect();
        files
            .iter()
            .all(|file| known.contains(last_part(&file.location)))
    };
    let mut files = list_input_exempting(config, cancel, is_result, are_known)?;
    files.retain(|file| !is_result(file));
    Ok(files)
}

/// The listed files but for the skipped ones, in a group for each source.
pub fn groups(state: &State, files: &[InputFile]) -> Vec<Vec<InputFile>> {
    let skipped: BTreeSet<&str> = state
        .skipped
        .iter()
        .map(|skipped| &*skipped.file.location)
        .collect();
    group_files(
        files
            .iter()
            .filter(|file| !skipped.contains(&*file.location))
            .cloned()
            .collect(),
        &state.config.input,
    )
}

/// The groups that are not among the run's sources.
pub fn unsurveyed(state: &State, files: &[InputFile]) -> Vec<Vec<InputFile>> {
    let known: BTreeSet<&str> = state
        .entries
        .iter()
        .map(|entry| &*entry.source.files[0].location)
        .collect();
    groups(state, files)
        .into_iter()
        .filter(|group| !known.contains(&*group[0].location))
        .collect()
}

/// Puts things in the order in which the files of their sources are listed.
pub fn sort_as_listed<T>(things: &mut [T], source: impl Fn(&T) -> &Source, files: &[InputFile]) {
    let order: HashMap<&str, usize> = files
        .iter()
        .enumerate()
        .map(|(at, file)| (&*file.location, at))
        .collect();
    things.sort_by_key(|thing| order.get(&*source(thing).files[0].location).copied());
}

/// Leaves a file out of the run, with whatever was summed of its source.
pub fn skip(ledger: &mut Ledger, skipped: Skipped, monitor: &mut Monitor<'_>) {
    monitor.warn(skipped.finding().to_string());
    let holds = |entry: &Entry| {
        entry
            .source
            .files
            .iter()
            .any(|file| file.location == skipped.file.location)
    };
    if let Some(at) = ledger.state.entries.iter().position(holds) {
        ledger.totals.forget(ledger.state.entries[at].key);
        ledger.change_sources(|entries| drop(entries.remove(at)));
    }
    let Ledger { state, totals, .. } = ledger;
    state.sampling.take_if(|_| !totals.has_any());
    state.skipped.push(skipped);
    totals.republish();
}
