//! Saves the state, keeping the checkpoint before as a fallback.

use std::time::{Duration, Instant};

use lpod_core::{Error, Result};
use lpod_store::sealed::{self, Loaded};
use lpod_store::{durable, names};

use crate::config::DEFAULT_CHECKPOINT_EVERY;
use crate::monitor::Monitor;
use crate::state::{State, Sums};
use crate::workspace::Workspace;

/// Unless the user sets the interval, saving takes no more than one part in this many of the time.
const TIME_SHARE: u32 = 100;

pub struct Checkpoints {
    workspace: Workspace,
    every: Option<Duration>,
    saved: Instant,
    last_cost: Duration,
}

impl Checkpoints {
    pub fn new(workspace: &Workspace, every: Option<Duration>) -> Self {
        Self { workspace: workspace.clone(), every, saved: Instant::now(), last_cost: Duration::ZERO }
    }

    /// The newest intact checkpoint.
    pub fn load(&self, monitor: &mut Monitor<'_>) -> Result<Option<(State, Sums)>> {
        let mut damaged: Vec<std::path::PathBuf> = Vec::new();
        for path in [self.workspace.checkpoint(), self.workspace.previous_checkpoint()] {
            match sealed::load(&path)? {
                Loaded::Intact(state) => {
                    for path in &damaged {
                        monitor.warn(format!("{} is damaged; going on from the checkpoint before it", path.display()));
                        // Or the next save would keep it as the fallback.
                        durable::remove(path)?;
                    }
                    return Ok(Some(state));
                }
                Loaded::Damaged => damaged.push(path),
                Loaded::Missing => {}
            }
        }
        if self.workspace.root.join(names::SUMMARY).exists() {
            return Err(Error::Usage(format!(
                "{} holds results, but no intact checkpoint says how they were made. Replace them with --restart, or choose another folder",
                self.workspace.root.display()
            )));
        }
        if let Some(path) = damaged.first() {
            monitor.warn(format!("{} is damaged, with none before it; starting over", path.display()));
        }
        Ok(None)
    }

    pub fn save(&mut self, state: &State, sums: &Sums) -> Result<()> {
        let start = Instant::now();
        let parts = sums.second.parts(&self.workspace);
        [parts, state.scratch(&self.workspace)]
            .iter()
            .filter(|folder| folder.exists())
            .try_for_each(|folder| durable::sync_folder(folder))?;
        let draft = sealed::draft(&self.workspace.checkpoint(), &(state, sums))?;
        durable::move_if_present(&self.workspace.checkpoint(), &self.workspace.previous_checkpoint())?;
        draft.commit()?;
        (self.saved, self.last_cost) = (Instant::now(), start.elapsed());
        Ok(())
    }

    pub fn save_if_due(&mut self, state: &State, sums: &Sums) -> Result<()> {
        let interval = self.every.unwrap_or(DEFAULT_CHECKPOINT_EVERY.max(self.last_cost * TIME_SHARE));
        if self.saved.elapsed() >= interval { self.save(state, sums) } else { Ok(()) }
    }
}
