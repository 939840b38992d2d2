//! How far the run in a directory has come.

use std::path::Path;

use lpod_core::{Error, Progress, Result, Stage};
use lpod_store::{FinishedRun, names};
use serde::Serialize;

use crate::shard;
use crate::state::{Record, Workspace};

/// What became of the latest process in a run directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RunState {
    /// It holds the lock.
    Running,
    /// Interrupted or killed, or waiting for shards.
    Stopped,
    /// It ended with an error.
    Failed,
    /// The results are complete.
    Finished,
}

/// What `lpod status` shows.
#[derive(Debug, Serialize)]
pub struct Status {
    /// Whether the run is at work, and if not, why.
    pub state: RunState,
    /// Where an unfinished run is.
    pub stage: Option<Stage>,
    /// The pass that the stage belongs to.
    pub pass: Option<u8>,
    /// The share of that stage that is done.
    pub progress: f64,
    /// What the latest process did in each stage.
    pub stages: Vec<Progress>,
    /// The open pass of a run on a cluster.
    pub shards: Option<shard::Overview>,
    /// What the run has warned of so far.
    pub warnings: Vec<String>,
    /// What a failed run ended with.
    pub error: Option<String>,
}

/// Looks at a run directory without disturbing a run in it.
pub fn status(folder: &Path) -> Result<Status> {
    let workspace = Workspace::at(folder);
    let has_results = folder.join(names::SUMMARY).exists();
    if !has_results && !workspace.lock_file().exists() {
        return Err(Error::Usage(format!(
            "{} is not a run directory",
            folder.display()
        )));
    }
    let running = workspace.is_locked();
    let record = Record::read(&workspace.record());
    let complete = record.is_complete();
    let Record {
        stages,
        mut warnings,
        error,
    } = record;
    let shards = shard::overview(&workspace)?;
    let last = stages.last().copied();
    let state = match () {
        () if running => RunState::Running,
        () if error.is_some() => RunState::Failed,
        () if has_results && complete && shards.is_none() => RunState::Finished,
        () => RunState::Stopped,
    };
    if state == RunState::Finished {
        let stored = FinishedRun::open(folder)?.summary.warnings;
        warnings.retain(|warning| !stored.contains(warning));
        warnings.extend(stored);
    }
    let (stage, progress) = match (&shards, last) {
        _ if state == RunState::Finished => (None, 1.0),
        (Some(shards), _) if !running => (
            Some(if shards.pass == 1 {
                Stage::First
            } else {
                Stage::Second
            }),
            1.0 - shards.missing.len() as f64 / shards.count as f64,
        ),
        (_, last) => (
            last.map(|last| last.stage),
            last.map_or(0.0, |last| last.done as f64 / last.total.max(1) as f64),
        ),
    };
    let pass = stage.map(|stage| {
        if matches!(stage, Stage::Second | Stage::Results) {
            2
        } else {
            1
        }
    });
    Ok(Status {
        state,
        stage,
        pass,
        progress,
        stages,
        shards,
        warnings,
        error,
    })
}
