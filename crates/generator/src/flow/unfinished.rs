//! A training that is saved as it goes, so that it can be stopped and resumed.

use std::path::Path;
use std::time::{Duration, Instant};

use lpod_core::{Control, Event, Progress, Result, Stage};
use lpod_network::{Shares, Training, TrainingSet};
use lpod_state::{serde_by_form, stored};
use lpod_store::sealed;

const SAVE_EVERY: Duration = Duration::from_secs(10);

pub struct Unfinished {
    pub fitted_to: String,
    pub effort: f64,
    pub training: Training,
}

stored!(Unfinished => flow::Unfinished { fitted_to, effort, training });
serde_by_form!(Unfinished);

impl Unfinished {
    /// Takes the steps that are left. It is saved to `path` now and then, at the end, and if it is stopped.
    pub fn train(
        &mut self,
        training_set: &TrainingSet<'_>,
        path: &Path,
        threads: usize,
        control: &Control<'_>,
    ) -> Result<()> {
        let mut shares = Shares::new(training_set.network);
        let resumed_at = self.training.done;
        let start = Instant::now();
        let mut saved = Instant::now();
        while self.training.done < self.training.steps {
            self.training.step(training_set, &mut shares, threads);
            let Training {
                done, steps: total, ..
            } = &self.training;
            let going_on = control.cancel.check();
            let seconds = start.elapsed().as_secs_f64();
            (control.observer)(Event::Progress(Progress {
                stage: Stage::Training,
                done: *done,
                total: *total,
                resumed_at,
                seconds,
            }));
            if going_on.is_err() || done == total || saved.elapsed() >= SAVE_EVERY {
                sealed::save(path, self)?;
                saved = Instant::now();
            }
            going_on?;
        }
        Ok(())
    }
}
