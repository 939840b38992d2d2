//! Tells a run's progress to its caller, and keeps the record that `lpod status` reads.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use lpod_core::{Cancel, Control, Event, Progress, Stage};
use lpod_store::durable;
use serde::{Deserialize, Serialize};

const RECORD_EVERY: Duration = Duration::from_millis(500);

/// What the latest process in a run directory has done.
#[derive(Default, Serialize, Deserialize)]
pub struct Record {
    pub stages: Vec<Progress>,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

impl Record {
    /// Empty if there is none, or it cannot be read.
    pub fn read(path: &Path) -> Self {
        std::fs::read(path)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok())
            .unwrap_or_default()
    }

    /// Whether the process left no stage unfinished.
    pub fn is_complete(&self) -> bool {
        self.stages
            .last()
            .is_none_or(|last| last.stage == Stage::Results && last.done == last.total)
    }
}

pub struct Monitor<'a> {
    control: &'a Control<'a>,
    path: PathBuf,
    record: Record,
    stage_start: Instant,
    recorded: Instant,
}

impl<'a> Monitor<'a> {
    pub fn new(control: &'a Control<'a>, path: PathBuf) -> Self {
        Self {
            control,
            path,
            record: Record::default(),
            stage_start: Instant::now(),
            recorded: Instant::now(),
        }
    }

    pub fn control(&self) -> &'a Control<'a> {
        self.control
    }

    pub fn cancel(&self) -> &'a Cancel {
        &self.control.cancel
    }

    fn start(&mut self, stage: Stage, done: u64, total: u64) {
        self.record.stages.push(Progress {
            stage,
            done,
            total,
            resumed_at: done,
            seconds: 0.0,
        });
        self.stage_start = Instant::now();
    }

    /// Records a stage whose `work` tells the caller of its progress itself.
    pub fn follow<T>(&mut self, stage: Stage, work: impl FnOnce(&Control<'_>) -> T) -> T {
        self.start(stage, 0, 1);
        self.save();
        let control = self.control;
        let shared = Mutex::new(&mut *self);
        let observer = |event: Event<'_>| {
            if let (Event::Progress(told), Ok(mut monitor)) = (&event, shared.lock()) {
                monitor.copy(told);
            }
            (control.observer)(event)
        };
        work(&Control {
            cancel: control.cancel.clone(),
            observer: &observer,
        })
    }

    /// The steps before and after the current stage count towards its time.
    fn copy(&mut self, told: &Progress) {
        if let Some(progress) = self.record.stages.last_mut() {
            if told.stage == progress.stage {
                *progress = *told;
            }
            progress.seconds = self.stage_start.elapsed().as_secs_f64();
        }
        self.save_if_due();
    }

    /// Takes the current stage off the record, since it proved needless.
    pub fn withdraw(&mut self) {
        self.record.stages.pop();
    }

    pub fn begin(&mut self, stage: Stage, done: u64, total: u64) {
        // A stage starts again after a skipped file, and its clock goes on.
        match self
            .record
            .stages
            .last_mut()
            .filter(|last| last.stage == stage)
        {
            Some(same) => {
                (same.done, same.total, same.resumed_at) = (done, total, same.resumed_at.min(done))
            }
            None => self.start(stage, done, total),
        }
        self.advance(0);
        self.save();
    }

    pub fn advance(&mut self, by: u64) {
        if let Some(progress) = self.record.stages.last_mut() {
            progress.done += by;
            progress.seconds = self.stage_start.elapsed().as_secs_f64();
            (self.control.observer)(Event::Progress(*progress));
        }
        self.save_if_due();
    }

    /// Ends a stage that has a single step, if it is the current one.
    pub fn complete(&mut self, stage: Stage) {
        if self
            .record
            .stages
            .last()
            .is_some_and(|last| last.stage == stage && last.done == 0)
        {
            self.advance(1);
        }
    }

    /// Says it once.
    pub fn warn(&mut self, warning: String) {
        if !self.record.warnings.contains(&warning) {
            (self.control.observer)(Event::Warning(&warning));
            self.record.warnings.push(warning);
        }
    }

    pub fn note(&self, note: &str) {
        (self.control.observer)(Event::Note(note));
    }

    pub fn end(&mut self, error: Option<String>) {
        self.record.error = error;
        self.save();
    }

    fn save_if_due(&mut self) {
        if self.recorded.elapsed() >= RECORD_EVERY {
            self.save();
        }
    }

    fn save(&mut self) {
        if let Ok(json) = serde_json::to_vec(&self.record) {
            // No result depends on the record, so failing to write it must not stop a run.
            let _ = durable::write_unsynced(&self.path, &json);
        }
        self.recorded = Instant::now();
    }
}
