//! A run directory that this process has locked, with its checkpoint in memory.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use lpod_core::schema::Role;
use lpod_core::{Error, Result, side_by_side};
use lpod_store::sealed::{self, Loaded};
use lpod_store::{Applied, durable, names};

use super::lock::Lock;
use super::migration;
use super::monitor::Monitor;
use super::stored::State;
use super::totals::Totals;
use super::unchecked::Unchecked;
use super::workspace::Workspace;
use crate::config::{Config, DEFAULT_CHECKPOINT_EVERY};
use crate::plan::{Entry, all_labels, are_renamed};

/// Unless the user sets the interval, saving takes no more than one part in this many of the time.
const TIME_SHARE: u32 = 100;

/// A young process saves sooner, so that a run which is killed again and again still gets on: after a quarter of its
/// age, but no sooner than this, and at a cost of no more than one part in this many.
const SOONEST: Duration = Duration::from_millis(400);
const EARLY_TIME_SHARE: u32 = 20;

type Checkpoint = (State, Totals);

fn load(path: &std::path::Path) -> Result<Loaded<Checkpoint>> {
    sealed::load_migrating(
        path,
        migration::from_version_1,
        migration::from_version_2,
        migration::from_version_3,
    )
}

/// The configuration in the checkpoint, read without the lock.
pub fn stored_config(workspace: &Workspace) -> Result<Option<Config>> {
    // A save that is under way has the checkpoint under one of these names at every moment.
    let paths = [
        workspace.checkpoint(),
        workspace.previous_checkpoint(),
        workspace.checkpoint(),
    ];
    let found = paths
        .iter()
        .find_map(|path| load(path).map(Loaded::intact).transpose());
    Ok(found
        .transpose()?
        .map(|(state, _)| state.as_requested(state.config.clone())))
}

pub struct Ledger {
    pub workspace: Workspace,
    pub state: State,
    pub totals: Totals,
    pub saver: Saver,
    /// The scratch files of the stored work, and its folders if they are no longer this run's. They must outlast a
    /// request that fails its checks.
    pub superseded: Vec<PathBuf>,
    /// What a step has found that the run must start again with.
    pub corrections: Vec<Applied>,
    _lock: Lock,
}

/// Writes checkpoints, keeping the one before as a fallback.
pub struct Saver {
    workspace: Workspace,
    every: Option<Duration>,
    started: Instant,
    saved: Instant,
    last_cost: Duration,
    standing: Standing,
}

/// What becomes of the state in memory if the work stops short.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// It is dropped, and the checkpoint stands. So it is with a request that has not passed its checks, or half a merge.
    Tentative,
    /// It follows from the checkpoint by whole steps, and is saved.
    Committed,
}

impl Ledger {
    /// Starts from `checkpoint`, or without one from nothing.
    pub fn new(
        workspace: Workspace,
        lock: Lock,
        checkpoint: Option<Checkpoint>,
        config: &Config,
    ) -> Result<Self> {
        let (state, totals) = checkpoint.unwrap_or_else(|| {
            let fresh = State::new(config);
            let token =
                Unchecked::load(&workspace).map_or(fresh.token, |unchecked| unchecked.token);
            (State { token, ..fresh }, Totals::default())
        });
        let every = config.checkpoint_every()?;
        let saved = Instant::now();
        let saver = Saver {
            workspace: workspace.clone(),
            every,
            started: saved,
            saved,
            last_cost: Duration::ZERO,
            standing: Standing::Tentative,
        };
        Ok(Self {
            workspace,
            state,
            totals,
            saver,
            superseded: Vec::new(),
            corrections: Vec::new(),
            _lock: lock,
        })
    }

    /// The newest intact checkpoint. An [`Error::Usage`] is one that a restart gets past.
    pub fn read_checkpoint(
        workspace: &Workspace,
        monitor: &mut Monitor<'_>,
    ) -> Result<Option<Checkpoint>> {
        let mut damaged: Vec<PathBuf> = Vec::new();
        for path in [workspace.checkpoint(), workspace.previous_checkpoint()] {
            match load(&path) {
                Ok(Loaded::Intact(checkpoint)) => {
                    for path in &damaged {
                        monitor.warn(format!(
                            "{} is damaged; going on from the checkpoint before it",
                            path.display()
                        ));
                        // Or the next save would keep it as the fallback.
                        durable::remove(path)?;
                    }
                    return Ok(Some(checkpoint));
                }
                Ok(Loaded::Damaged) => damaged.push(path),
                Ok(Loaded::Missing) => {}
                Err(Error::Usage(problem)) => {
                    return Err(Error::Usage(problem + ". --restart does the run again"));
                }
                Err(other) => return Err(other),
            }
        }
        if workspace.root.join(names::SUMMARY).exists() {
            return Err(Error::Usage(format!(
                "{} holds results, but no intact checkpoint says how they were made. Replace them \
                 with --restart, or choose another folder",
                workspace.root.display()
            )));
        }
        if let Some(path) = damaged.first() {
            monitor.warn(format!(
                "{} is damaged, with none before it; starting over",
                path.display()
            ));
        }
        Ok(None)
    }

    /// Saves the state, and so commits any tentative change.
    pub fn save(&mut self) -> Result<()> {
        self.saver.save(&self.state, &self.totals)
    }

    /// What is changed from now on must reach the checkpoint whole, by the next [`Self::save`], or not at all.
    pub fn begin_tentative_change(&mut self) {
        self.saver.standing = Standing::Tentative;
    }

    /// Ends the current step. The session then starts the run again with these corrections.
    pub fn start_again_with(&mut self, corrections: Vec<Applied>) -> Error {
        self.corrections = corrections;
        Error::Data("the input needs corrections".into())
    }

    /// Saves what may be kept of work that has stopped short.
    pub fn save_unless_tentative(&mut self) -> Result<()> {
        match self.saver.standing {
            Standing::Tentative => Ok(()),
            Standing::Committed => self.save(),
        }
    }

    /// Changes the list of sources. Sums know a group by its name, so they start again if that renames one.
    pub fn change_sources(&mut self, change: impl FnOnce(&mut Vec<Entry>)) {
        let before = all_labels(&self.state.sources());
        change(&mut self.state.entries);
        let after = all_labels(&self.state.sources());
        let extra = &self.state.config.input.extra;
        let mut label_columns = (0..extra.len()).filter(|&at| extra[at].role == Role::Label);
        if label_columns.any(|at| are_renamed(before.of(at), after.of(at))) {
            self.totals = Totals::default();
        }
    }

    pub fn scratch(&self) -> PathBuf {
        self.state.scratch(&self.workspace)
    }

    pub fn partitions(&self) -> PathBuf {
        self.workspace
            .partitions(self.state.config.input.scratch.as_deref())
    }

    /// Removes all that a finished run no longer needs.
    pub fn clean_up(&self) -> Result<()> {
        let workspace = &self.workspace;
        // Freeing gigabytes of cached pages takes a while. Whatever fails here fails again below, and is then reported.
        let partitions: Vec<_> = self
            .partitions()
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .collect();
        side_by_side(partitions, self.state.config.threads(), |entry| {
            drop(durable::remove(&entry.path()))
        });
        [
            workspace.shards(),
            workspace.stage(),
            workspace.coefficients(),
            workspace.unchecked(),
            self.scratch(),
            self.partitions(),
        ]
        .iter()
        .try_for_each(|path| durable::remove(path))
    }
}

impl Saver {
    pub fn is_due(&self) -> bool {
        let usual = DEFAULT_CHECKPOINT_EVERY.max(self.last_cost * TIME_SHARE);
        let early = (self.saved.duration_since(self.started) / 4)
            .max(SOONEST)
            .max(self.last_cost * EARLY_TIME_SHARE);
        self.saved.elapsed() >= self.every.unwrap_or(usual.min(early))
    }

    pub fn save(&mut self, state: &State, totals: &Totals) -> Result<()> {
        let start = Instant::now();
        let workspace = &self.workspace;
        let coefficients = totals
            .phase
            .projection()
            .map(|projection| projection.folder(workspace));
        sync_folders(coefficients.into_iter().chain([state.scratch(workspace)]))?;
        let draft = sealed::draft(&workspace.checkpoint(), &(state, totals))?;
        durable::move_if_present(&workspace.checkpoint(), &workspace.previous_checkpoint())?;
        draft.commit()?;
        self.saved = Instant::now();
        self.last_cost = start.elapsed();
        self.standing = Standing::Committed;
        Ok(())
    }

    pub fn save_unchecked(&mut self, state: &State, unchecked: &Unchecked) -> Result<()> {
        let start = Instant::now();
        sync_folders([state.scratch(&self.workspace)])?;
        sealed::save(&self.workspace.unchecked(), unchecked)?;
        self.saved = Instant::now();
        self.last_cost = start.elapsed();
        Ok(())
    }
}

fn sync_folders(folders: impl IntoIterator<Item = PathBuf>) -> Result<()> {
    folders
        .into_iter()
        .filter(|folder| folder.exists())
        .try_for_each(|folder| durable::sync_folder(&folder))
}
