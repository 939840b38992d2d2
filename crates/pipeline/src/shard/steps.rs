//! The steps that hold the lock.

use std::convert::identity;
use std::path::Path;

use lpod_core::{Control, Error, Result};
use lpod_formats::InputFile;
use lpod_store::{FinishedRun, Summary, durable, sealed};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::manifest::{Manifest, Overview, no_plan, ranges};
use super::task::{Round, SubtaskSum};
use crate::config::Config;
use crate::passes::{Fold, Migrate, Sum};
use crate::plan::{Entry, Piece, Skipped};
use crate::run::{Session, Start, admit, modes, publish, skip};
use crate::state::{Contention, Ledger, Monitor, Workspace, stored_config};

const DEFAULT_SHARDS: usize = 16;
const MOST_SHARDS: usize = 100_000;

/// What a run needs next.
#[derive(Debug)]
pub enum Next {
    /// Some shards, or a merge if none is missing.
    Work(Overview),
    /// Nothing.
    Finished(Box<Summary>),
}

/// Surveys the input and writes the tasks of the next pass. An open plan that still holds is kept.
pub fn plan(
    config: &Config,
    shards: Option<usize>,
    start: Start,
    control: &Control<'_>,
) -> Result<Next> {
    if shards.is_some_and(|count| !(1..=MOST_SHARDS).contains(&count)) {
        return Err(Error::Usage(format!(
            "the number of shards must be from 1 to {MOST_SHARDS}"
        )));
    }
    let session = Session::open(config, start, Contention::Wait, control)?;
    let workspace = Workspace::at(config.output_dir()?);
    let count = shards
        .or(Manifest::load(&workspace)?.map(|plan| plan.count))
        .unwrap_or(DEFAULT_SHARDS);
    advance(session, &workspace, count, |_| false)
}

/// Merges the open pass's results, then plans the next pass or writes the tables.
///
/// With `pass`, nothing is merged unless that is the open one, so a repeated merge is no error.
pub fn merge(folder: &Path, pass: Option<u8>, control: &Control<'_>) -> Result<Next> {
    let workspace = Workspace::at(folder);
    let mut config = stored_config(&workspace)?.ok_or_else(|| no_plan(folder))?;
    config.output.dir = Some(folder.to_owned());
    config = config.with_absolute_paths()?;
    let session = Session::open(&config, Start::Resume, Contention::Wait, control)?;
    let count = Manifest::load(&workspace)?.map_or(DEFAULT_SHARDS, |plan| plan.count);
    advance(session, &workspace, count, |plan| {
        pass.is_none_or(|pass| pass == plan.pass)
    })
}

fn advance(
    mut session: Session<'_>,
    workspace: &Workspace,
    count: usize,
    should_merge: impl Fn(&Manifest) -> bool,
) -> Result<Next> {
    let mut waiting = None;
    while waiting.is_none() && !session.is_finished()? {
        waiting = session
            .drive(|ledger, files, monitor| step(ledger, files, monitor, count, &should_merge))?;
    }
    match waiting {
        None => Ok(Next::Finished(
            FinishedRun::open(&workspace.root)?.summary.into(),
        )),
        Some(Waiting::ForWork(overview)) => Ok(Next::Work(overview)),
        Some(Waiting::ToMerge(Overview {
            pass,
            count,
            missing,
        })) => Err(Error::Data(format!(
            "pass {pass} cannot be merged: {} of {count} shards are missing: {}. Run `lpod shard work` for them, then merge again",
            missing.len(),
            ranges(&missing)
        ))),
    }
}

/// Why a run cannot move on.
enum Waiting {
    /// A pass was dealt out.
    ForWork(Overview),
    /// A merge was asked for, and shards are missing.
    ToMerge(Overview),
}

/// Merges a pass or publishes, and returns `None`; or returns the work to wait for.
fn step(
    ledger: &mut Ledger,
    files: &[InputFile],
    monitor: &mut Monitor<'_>,
    count: usize,
    should_merge: impl Fn(&Manifest) -> bool,
) -> Result<Option<Waiting>> {
    admit(ledger, files, monitor)?;
    let in_first = ledger.state.config.pod.basis.is_none()
        && !ledger
            .totals
            .first
            .remaining(&ledger.state.entries)
            .is_empty();
    let basis = if in_first {
        None
    } else {
        Some(modes(ledger, monitor)?)
    };
    let round = Round::new(ledger, count, basis.as_ref())?;
    if let Some(basis) = basis.as_ref().filter(|_| round.is_empty()) {
        // The jobs of a cluster are submitted for two passes, so what those find is withheld.
        ledger.state.decisions.are_open = false;
        return publish(ledger, basis, monitor).map(|()| None);
    }
    let plan = round.manifest;
    let workspace = ledger.workspace.clone();
    let was_open = Manifest::load(&workspace)? == Some(plan);
    round.write_tasks(ledger, basis.as_ref(), monitor.cancel())?;
    if !was_open {
        sealed::save(&Manifest::path(&workspace), &plan)?;
        let others = workspace
            .shards()
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        // A straggler may still be writing into an old round, which is then removed with the next.
        for path in others.filter(|path| path.is_dir() && *path != plan.folder(&workspace)) {
            drop(durable::remove(&path));
        }
    }
    let merging = was_open && should_merge(&plan);
    let overview = if merging {
        plan.settled_overview(&workspace, monitor.cancel())?
    } else {
        plan.overview(&workspace)
    };
    if !merging || !overview.missing.is_empty() {
        return Ok(Some(if merging {
            Waiting::ToMerge(overview)
        } else {
            Waiting::ForWork(overview)
        }));
    }
    // Half a merge must not reach the checkpoint, or the plan would no longer match it.
    ledger.begin_tentative_change();
    let Ledger { state, totals, .. } = ledger;
    let skipped = if in_first {
        fold_results(&mut totals.first, &state.entries, &round, &workspace)?
    } else {
        fold_results(
            &mut totals.projection_mut().fold,
            &state.entries,
            &round,
            &workspace,
        )?
    };
    for skipped in skipped {
        skip(ledger, skipped, monitor);
    }
    ledger.save().map(|()| None)
}

fn fold_results<S: Sum + Migrate + Serialize + DeserializeOwned>(
    fold: &mut Fold<S>,
    entries: &[Entry],
    round: &Round,
    workspace: &Workspace,
) -> Result<Vec<Skipped>> {
    let mut failed = Vec::new();
    let mut skipped = Vec::new();
    for (shard, subtasks) in round.shards.iter().enumerate() {
        let path = round.manifest.file(workspace, "result", shard);
        let Some(results) =
            sealed::load_migrating(&path, SubtaskSum::<S>::migrate_all, identity, identity)?
                .intact()
        else {
            durable::remove(&path)?;
            return Err(Error::Data(format!(
                "the result of shard {shard} was damaged. Run `lpod shard work` for it, then merge again"
            )));
        };
        for (pieces, subtask) in subtasks.iter().zip(results) {
            for (key, file) in subtask
                .skipped
                .into_iter()
                .filter(|(key, _)| !failed.contains(key))
                .collect::<Vec<_>>()
            {
                fold.forget(key);
                failed.push(key);
                skipped.push(file);
            }
            let good: Vec<Piece> = pieces
                .iter()
                .filter(|piece| !failed.contains(&entries[piece.entry].key))
                .cloned()
                .collect();
            if !good.is_empty() {
                fold.add(entries, &good, subtask.sum);
            }
        }
    }
    Ok(skipped)
}
