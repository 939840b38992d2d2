//! The steps of a run as separate processes over a shared folder.
//!
//! [`plan`] and [`merge`] take the run's lock and move it on. [`work`] takes none: it reads one task
//! and writes one result, atomically and the same every time, so it may be repeated or doubled.

mod task;
mod worker;

use std::path::{Path, PathBuf};

use lpod_core::{Error, Result};
use lpod_store::sealed::{self, Loaded};
use lpod_store::{FinishedRun, Summary, durable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use self::task::{Block, Round};
pub use self::worker::work;
use crate::fold::{Fold, Sum};
use crate::plan::{Entry, Piece};
use crate::session::Session;
use crate::state::{Skipped, State, Sums};
use crate::workspace::Workspace;
use crate::{Config, Control};

pub const DEFAULT_SHARDS: usize = 16;
const MOST_SHARDS: usize = 100_000;

/// What a run needs next.
#[derive(Debug)]
pub enum Next {
    Work(Overview),
    Finished(Box<Summary>),
}

#[derive(Debug, Serialize)]
pub struct Overview {
    pub pass: u8,
    pub count: usize,
    pub missing: Vec<usize>,
}

/// The round of work that is open.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Plan {
    pass: u8,
    count: usize,
    /// Of everything that the results depend on. It names their folder, so stale ones are never merged.
    fingerprint: u64,
}

impl Plan {
    fn path(workspace: &Workspace) -> PathBuf {
        workspace.shards().join("plan")
    }

    fn load(workspace: &Workspace) -> Result<Option<Self>> {
        Ok(sealed::load(&Self::path(workspace))?.intact())
    }

    fn folder(&self, workspace: &Workspace) -> PathBuf {
        workspace.shards().join(format!("{:016x}", self.fingerprint))
    }

    fn file(&self, workspace: &Workspace, kind: &str, shard: usize) -> PathBuf {
        self.folder(workspace).join(format!("{kind}-{shard}"))
    }

    fn overview(&self, workspace: &Workspace) -> Overview {
        let missing = (0..self.count).filter(|&shard| !self.file(workspace, "result", shard).exists()).collect();
        Overview { pass: self.pass, count: self.count, missing }
    }
}

pub(crate) fn overview(workspace: &Workspace) -> Result<Option<Overview>> {
    Ok(Plan::load(workspace)?.map(|plan| plan.overview(workspace)))
}

fn no_plan(folder: &Path) -> Error {
    Error::Usage(format!("{} has no shard plan. Start with `lpod shard plan`", folder.display()))
}

/// Shard numbers as a job array takes them: `0-3,7`.
pub fn ranges(shards: &[usize]) -> String {
    let range =
        |run: &[usize]| if let [only] = run { only.to_string() } else { format!("{}-{}", run[0], run[run.len() - 1]) };
    shards.chunk_by(|a, b| a + 1 == *b).map(range).collect::<Vec<_>>().join(",")
}

/// Surveys the input and writes the tasks of the next pass. An open plan that still holds is kept.
pub fn plan(config: &Config, shards: Option<usize>, restart: bool, control: &Control<'_>) -> Result<Next> {
    if shards.is_some_and(|count| !(1..=MOST_SHARDS).contains(&count)) {
        return Err(Error::Usage(format!("the number of shards must be from 1 to {MOST_SHARDS}")));
    }
    let session = Session::open(config, restart, true, control)?;
    let count = shards.or(Plan::load(&session.workspace)?.map(|plan| plan.count)).unwrap_or(DEFAULT_SHARDS);
    advance(session, count, |_| false)
}

/// Merges the open pass's results, then plans the next pass or writes the tables.
///
/// With `pass`, nothing is merged unless that is the open one, so a repeated merge is no error.
pub fn merge(folder: &Path, pass: Option<u8>, control: &Control<'_>) -> Result<Next> {
    let workspace = Workspace::at(folder);
    let stored = |path: PathBuf| sealed::load::<(State, Sums)>(&path).map(Loaded::intact);
    // A save that is under way has the checkpoint under one of these names at every moment.
    let paths = [workspace.checkpoint(), workspace.previous_checkpoint(), workspace.checkpoint()];
    let (state, _) = paths.into_iter().find_map(|path| stored(path).transpose()).ok_or_else(|| no_plan(folder))??;
    let mut config = state.config;
    config.output.dir = Some(folder.to_owned());
    config = config.with_absolute_paths()?;
    let session = Session::open(&config, false, true, control)?;
    let count = Plan::load(&workspace)?.map_or(DEFAULT_SHARDS, |plan| plan.count);
    advance(session, count, |plan| pass.is_none_or(|pass| pass == plan.pass))
}

fn advance(mut session: Session<'_>, count: usize, should_merge: impl Fn(&Plan) -> bool) -> Result<Next> {
    let mut waiting = None;
    while waiting.is_none() && !session.is_finished()? {
        waiting = session.drive(|session| step(session, count, &should_merge))?;
    }
    match waiting {
        None => Ok(Next::Finished(FinishedRun::open(&session.workspace.root)?.summary.into())),
        Some((overview, false)) => Ok(Next::Work(overview)),
        Some((Overview { pass, count, missing }, true)) => Err(Error::Data(format!(
            "pass {pass} cannot be merged: {} of {count} shards are missing: {}. Run `lpod shard work` for them, then merge again",
            missing.len(),
            ranges(&missing)
        ))),
    }
}

/// Merges a pass or publishes, and returns `None`; or returns the work to wait for, and whether a merge needed it.
fn step(
    session: &mut Session<'_>,
    count: usize,
    should_merge: impl Fn(&Plan) -> bool,
) -> Result<Option<(Overview, bool)>> {
    session.prepare()?;
    let in_first =
        session.state.config.pod.basis.is_none() && !session.sums.first.remaining(&session.state.entries).is_empty();
    let basis = if in_first { None } else { Some(session.modes()?) };
    let round = Round::new(session, count, basis.as_ref())?;
    if let Some(basis) = basis.as_ref().filter(|_| round.is_empty()) {
        return session.publish(basis).map(|()| None);
    }
    let (plan, workspace) = (round.plan, session.workspace.clone());
    let was_open = Plan::load(&workspace)? == Some(plan);
    round.write_tasks(session, basis.as_ref())?;
    if !was_open {
        sealed::save(&Plan::path(&workspace), &plan)?;
        let others = workspace.shards().read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        // A straggler may still be writing into an old round, which is then removed with the next.
        others
            .filter(|path| path.is_dir() && *path != plan.folder(&workspace))
            .for_each(|path| drop(durable::remove(&path)));
    }
    let (overview, merging) = (plan.overview(&workspace), was_open && should_merge(&plan));
    if !merging || !overview.missing.is_empty() {
        return Ok(Some((overview, merging)));
    }
    // Half a merge must not reach the checkpoint, or the plan would no longer match it.
    session.protect_checkpoint = true;
    let Session { state, sums: Sums { first, second, .. }, .. } = session;
    let skipped = match in_first {
        true => fold_results(first, &state.entries, &round, &workspace)?,
        false => fold_results(&mut second.fold, &state.entries, &round, &workspace)?,
    };
    skipped.into_iter().for_each(|skipped| session.skip(skipped));
    session.save().map(|()| None)
}

fn fold_results<S: Serialize + Sum + DeserializeOwned>(
    fold: &mut Fold<S>,
    entries: &[Entry],
    round: &Round,
    workspace: &Workspace,
) -> Result<Vec<Skipped>> {
    let (mut failed, mut skipped) = (Vec::new(), Vec::new());
    for (shard, blocks) in round.shards.iter().enumerate() {
        let path = round.plan.file(workspace, "result", shard);
        let Some(results) = sealed::load::<Vec<Block<S>>>(&path)?.intact() else {
            durable::remove(&path)?;
            return Err(Error::Data(format!(
                "the result of shard {shard} was damaged. Run `lpod shard work` for it, then merge again"
            )));
        };
        for (pieces, block) in blocks.iter().zip(results) {
            for (key, file) in block.skipped.into_iter().filter(|(key, _)| !failed.contains(key)).collect::<Vec<_>>() {
                fold.forget(key);
                failed.push(key);
                skipped.push(file);
            }
            let good: Vec<Piece> =
                pieces.iter().filter(|piece| !failed.contains(&entries[piece.entry].key)).cloned().collect();
            if !good.is_empty() {
                fold.add(entries, &good, block.sum);
            }
        }
    }
    Ok(skipped)
}
