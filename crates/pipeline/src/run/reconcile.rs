//! Decides what of a stored run still holds for the configuration and the files at hand.

use std::collections::HashMap;

use lpod_core::{Error, Result};
use lpod_formats::{Coordinates, InputFile, OnError, Space};
use lpod_reader::WindowKey;
use lpod_store::names;

use super::input::{groups, sort_as_listed};
use super::matching;
use super::modes::basis_has_changed;
use crate::config::{Config, Effect, GroupKey, differences};
use crate::plan::{self, Entry};
use crate::state::{Ledger, Monitor, Phase, State, Totals, Workspace};

const DIFFERENCES_SHOWN: usize = 10;

/// What becomes of earlier work in the run directory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Start {
    /// It is carried on. The run is refused if that work was made from something else.
    #[default]
    Resume,
    /// It is set aside, once the new request has passed its checks. Its results stay until new ones replace them.
    Restart,
}

/// `true` is a restart, as with the flag `--restart`.
impl From<bool> for Start {
    fn from(restart: bool) -> Self {
        if restart { Self::Restart } else { Self::Resume }
    }
}

/// Such a run keeps its work units even if an earlier release chose them, since its shards' results rest on them.
fn has_same_plan(state: &State, config: &Config, files: &[InputFile]) -> bool {
    let stored = state.entries.iter().flat_map(|entry| &entry.source.files);
    let skipped = state.skipped.iter().map(|skipped| &skipped.file);
    !state.entries.is_empty()
        && stored.chain(skipped).map(|file| file.size).sum::<u64>() == plan::bytes_of(files)
        && state.config.window == config.window
        && state.config.group.by.is_some() == config.group.by.is_some()
}

pub fn reconcile(
    ledger: &mut Ledger,
    config: &Config,
    start: Start,
    files: &[InputFile],
    monitor: &mut Monitor<'_>,
) -> Result<()> {
    let start = if has_summed_degrees(&mut ledger.state, config) {
        monitor.note("this run was stored in degrees, and starts again in metres");
        Start::Restart
    } else {
        start
    };
    let old_scratch = ledger.scratch();
    let old_partitions = ledger.partitions();
    let cut_rows = if start == Start::Resume && has_same_plan(&ledger.state, config, files) {
        ledger.state.cut_rows
    } else {
        plan::cut_rows(files, &config.window, config.group.by.is_some())
    };
    let stored_names = ledger
        .state
        .entries
        .iter()
        .filter_map(|entry| entry.source.scratch_name());
    ledger
        .superseded
        .extend(stored_names.map(|name| old_scratch.join(name)));
    let Ledger { state, totals, .. } = ledger;
    let mut refusals = Vec::new();
    match state
        .sampling
        .filter(|_| totals.has_any() && start == Start::Resume)
    {
        Some(sampling) => {
            let filled = config.filled(sampling.shape.length, sampling.default_dt());
            for (effect, how) in differences(&state.filled_config(), &filled)? {
                match effect {
                    Effect::Nothing => {}
                    Effect::Report => totals.republish(),
                    Effect::SecondPass => totals.repeat_second_pass(),
                    Effect::Columns if changes_groups(&state.config, config) => refusals.push(how),
                    Effect::Columns => totals.repeat_second_pass(),
                    Effect::Modes => totals.phase = Phase::FindingModes,
                    Effect::FirstPass | Effect::Survey => refusals.push(how),
                }
            }
        }
        // Nothing is summed, so a corrected configuration needs no restart. The survey may still serve.
        None => {
            let reusable = start == Start::Resume
                && state.cut_rows == cut_rows
                && surveys_alike(&state.config, config)?;
            let entries = if reusable {
                std::mem::take(&mut state.entries)
            } else {
                Vec::new()
            };
            *state = State {
                entries,
                token: state.token,
                ..State::new(config)
            };
            *totals = Totals::default();
        }
    }
    state.config = config.clone();
    state.cut_rows = state.cut_rows.max(cut_rows);
    keep_skipped(state, totals, files);
    if basis_has_changed(state, totals) {
        refusals.push("the run in pod.basis has other modes now".into());
    }
    if refusals.is_empty() {
        refusals = match_entries(state, totals, files);
    }
    refuse(refusals, &ledger.workspace)?;
    if old_scratch != ledger.scratch() {
        ledger.superseded.push(old_scratch);
    }
    if old_partitions != ledger.partitions() {
        ledger.superseded.push(old_partitions);
    }
    check_results(ledger, monitor);
    Ok(())
}

/// Fails if there are any ways in which a request differs from the stored run.
pub fn refuse(mut refusals: Vec<String>, workspace: &Workspace) -> Result<()> {
    if refusals.is_empty() {
        return Ok(());
    }
    let more = refusals.len().saturating_sub(DIFFERENCES_SHOWN);
    refusals.truncate(DIFFERENCES_SHOWN);
    refusals.extend((more > 0).then(|| format!("and {more} more")));
    Err(Error::Usage(format!(
        "the run in {} was made from something else:\n  {}\nStart again with --restart (its results stay until new ones \
         replace them), or choose another folder",
        workspace.root.display(),
        refusals.join("\n  ")
    )))
}

/// Version 1 took longitudes and latitudes as lengths without being asked to. That stands only if it is asked for now.
fn has_summed_degrees(state: &mut State, config: &Config) -> bool {
    let in_degrees = state
        .sources()
        .iter()
        .any(|source| source.description.space == Space::FlatDegrees);
    let was_unasked = in_degrees && !state.config.input.is_cartesian();
    if was_unasked && config.input.coordinates == Coordinates::Cartesian {
        state.config.input.coordinates = Coordinates::Cartesian;
    }
    was_unasked && !config.input.is_cartesian()
}

pub fn surveys_alike(old: &Config, new: &Config) -> Result<bool> {
    Ok(differences(old, new)?
        .iter()
        .all(|(effect, _)| !effect.changes_sources()))
}

/// Whether other carried columns give a key of `group.by` or of `window.select` another meaning, which pass 1 rests on.
fn changes_groups(old: &Config, new: &Config) -> bool {
    let meanings = |config: &Config| {
        let selected = config
            .window
            .select
            .iter()
            .flat_map(|select| select.conditions(&config.input.carry))
            .map(|(_, key, _)| key);
        let grouped = config
            .groupings()
            .into_iter()
            .map(|grouping| match grouping.key {
                GroupKey::Window(key) => Some(key),
                _ => None,
            });
        // A carried column is interpolated when tracks are resampled, and one that is only binned is not.
        let meaning = |key: Option<WindowKey>| {
            let column = &config.input.extra[key?.column()?];
            Some((
                column.name.clone(),
                config.clean.resample.and(Some(column.role)),
            ))
        };
        selected.chain(grouped).map(meaning).collect::<Vec<_>>()
    };
    meanings(old) != meanings(new)
}

/// A skipped file gets another try once it has changed.
fn keep_skipped(state: &mut State, totals: &mut Totals, files: &[InputFile]) {
    let before = state.skipped.len();
    let skipping = state.config.input.on_error == OnError::Skip;
    state.skipped.retain_mut(|skipped| {
        let same = files
            .iter()
            .find(|file| skipping && file.name == skipped.file.name && file.matches(&skipped.file));
        same.inspect(|file| skipped.file.location.clone_from(&file.location))
            .is_some()
    });
    if state.skipped.len() < before {
        totals.republish();
    }
}

/// Points the entries at the listed files, and returns what cannot be squared.
fn match_entries(state: &mut State, totals: &mut Totals, files: &[InputFile]) -> Vec<String> {
    let groups = groups(state, files);
    let failed = state.failed.take();
    let found = matching::find(state.entries.iter().map(|entry| &entry.source), &groups);
    let mut refusals = Vec::new();
    let mut is_renamed = false;
    let is_reordered = !found.iter().flatten().is_sorted();
    for (Entry { key, mut source }, found) in
        std::mem::take(&mut state.entries).into_iter().zip(found)
    {
        let has_failed = source
            .files
            .iter()
            .any(|file| Some(&file.location) == failed.as_ref());
        if let Some(group) = found.map(|at| &groups[at]) {
            is_renamed |= source.files[0].name != group[0].name;
            matching::relocate(&mut source, group);
            state.entries.push(Entry { key, source });
        } else if !totals.has_any() || (has_failed && !totals.first.includes(key)) {
            totals.forget(key);
        } else {
            refusals.push(describe_change(&source.files, files));
        }
    }
    // Such groups are known by the names that have changed.
    if is_renamed
        && state
            .config
            .groupings()
            .iter()
            .any(|grouping| matches!(grouping.key, GroupKey::File | GroupKey::Folder))
    {
        *totals = Totals::default();
    } else if is_renamed || is_reordered {
        totals.repeat_second_pass();
    }
    sort_as_listed(&mut state.entries, |entry| &entry.source, files);
    refusals
}

fn describe_change(stored: &[InputFile], files: &[InputFile]) -> String {
    let listed: HashMap<&str, &InputFile> = files
        .iter()
        .flat_map(|file| [(&*file.name, file), (&*file.location, file)])
        .collect();
    let change = stored.iter().find_map(|then| {
        match listed.get(&*then.location).or(listed.get(&*then.name)) {
            None => Some(format!("{} is no longer in the input", then.location)),
            Some(now) => (!now.matches(then))
                .then(|| format!("{} has changed since it was read", now.location)),
        }
    });
    change.unwrap_or_else(|| {
        format!(
            "files were added that share their tracks with {}",
            stored[0].location
        )
    })
}

/// Takes back whatever the checkpoint promises and the disk does not have.
fn check_results(
    Ledger {
        workspace, totals, ..
    }: &mut Ledger,
    monitor: &mut Monitor<'_>,
) {
    let Some(second) = totals.phase.projection() else {
        return;
    };
    let root = &workspace.root;
    let folder = second.folder(workspace);
    let files = second.fold.sums().flat_map(|sum| &sum.files);
    let published =
        |index| !totals.phase.needs_input() && root.join(names::coefficient_part(index)).exists();
    let tables = second
        .fold
        .total()
        .map(|sum| sum.sums.table_paths())
        .unwrap_or_default();
    let of_groups = totals
        .first
        .total()
        .filter(|sum| !sum.groups.is_empty())
        .map(|_| names::GROUP_TABLES);
    let extremes = second.fold.total().map(|_| names::EXTREMES);
    let mut results = tables
        .into_iter()
        .chain(of_groups.into_iter().flatten())
        .chain(extremes)
        .chain([names::MODES, names::EXAMPLES, names::SUMMARY, names::CONFIG]);
    if !files
        .enumerate()
        .all(|(index, file)| published(index) || file.path(&folder).exists())
    {
        monitor.warn("coefficient files are missing, so pass 2 is done again".into());
        totals.repeat_second_pass();
    } else if !results.all(|name| root.join(name).exists()) {
        totals.republish();
    }
}
