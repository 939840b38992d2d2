//! One process's turn in a run directory: taking it, and leaving it in order whatever happens.

use super::reconcile::refuse;
use crate::repair::RepairedInput;
use crate::state::Repaired;
use lpod_core::Stage;
use lpod_core::{Control, Error, Result};
use lpod_formats::InputFile;

use super::input::{list, skip, unsurveyed};
use super::reconcile::{Start, reconcile};
use crate::config::Config;
use crate::plan::{Budget, Skipped, as_skipped};
use crate::state::{Contention, Ledger, Monitor, Phase, Record, Workspace};

pub struct Session<'a> {
    ledger: Ledger,
    /// Everything that `input.paths` names now.
    files: Vec<InputFile>,
    monitor: Monitor<'a>,
}

impl<'a> Session<'a> {
    /// Takes the lock, and squares the checkpoint with `config` and the input. Nothing is saved yet.
    pub fn open(
        config: &Config,
        start: Start,
        contention: Contention,
        control: &'a Control<'a>,
    ) -> Result<Self> {
        let workspace = Workspace::at(config.output_dir()?);
        let files = list(config, &workspace, &control.cancel)?;
        Budget::new(config, config.window.length, files.len())?;
        workspace.check_names()?;
        let lock = workspace.lock(config, contention, &control.cancel)?;
        workspace.check_version()?;

        let mut monitor = Monitor::new(control, workspace.record());
        let checkpoint = match Ledger::read_checkpoint(&workspace, &mut monitor) {
            Err(Error::Usage(_)) if start == Start::Restart => None,
            other => other?,
        };
        let mut ledger = Ledger::new(workspace.clone(), lock, checkpoint, config)?;
        let input = RepairedInput {
            config,
            files: &files,
            workspace: &workspace,
            control,
        };
        let repaired = repair_once(&input, &ledger, start, &mut monitor)?;
        let (config_as_read, files) = match &repaired {
            Some(repaired) => (input.config_for_tables(repaired), input.tables(repaired)?),
            None => (config.clone(), files),
        };
        reconcile(&mut ledger, &config_as_read, start, &files, &mut monitor)?;
        ledger.state.repaired = repaired.map(|repaired| Repaired {
            requested: config.clone(),
            ..repaired
        });
        Ok(Self {
            ledger,
            files,
            monitor,
        })
    }

    pub fn is_finished(&mut self) -> Result<bool> {
        let Self {
            ledger,
            files,
            monitor,
        } = self;
        let finished = matches!(ledger.totals.phase, Phase::Finished(_))
            && unsurveyed(&ledger.state, files).is_empty();
        if finished {
            ledger.clean_up()?;
            let record = Record::read(&ledger.workspace.record());
            if !record.is_complete() || record.error.is_some() {
                monitor.end(None);
            }
        }
        Ok(finished)
    }

    /// Does `work`, again without each file that is skipped, and saves the state if it stops short.
    pub fn drive<T>(
        &mut self,
        mut work: impl FnMut(&mut Ledger, &[InputFile], &mut Monitor<'a>) -> Result<T>,
    ) -> Result<T> {
        let outcome = loop {
            match work(&mut self.ledger, &self.files, &mut self.monitor) {
                Err(error) => match (self.skippable(&error), error) {
                    (Some(skipped), _) => skip(&mut self.ledger, skipped, &mut self.monitor),
                    (None, Error::Unreadable { file, problem }) => {
                        break Err(self.stop_at(file, problem));
                    }
                    (None, other) => break Err(other),
                },
                other => break other,
            }
        };
        let saved = match &outcome {
            Err(Error::Interrupted) => self.ledger.save_unless_tentative(),
            // The first error is the one to report, and the checkpoint before it still stands.
            Err(_) => self.ledger.save_unless_tentative().or(Ok(())),
            Ok(_) => Ok(()),
        };
        let outcome = saved.and(outcome);
        let error = outcome
            .as_ref()
            .err()
            .filter(|error| !matches!(error, Error::Interrupted));
        self.monitor.end(error.map(Error::to_string));
        outcome
    }

    fn skippable(&self, error: &Error) -> Option<Skipped> {
        let state = &self.ledger.state;
        let is_new = |new: &Skipped| {
            !state
                .skipped
                .iter()
                .any(|old| old.file.location == new.file.location)
        };
        as_skipped(&state.config, &self.files, error).filter(is_new)
    }

    fn stop_at(&mut self, file: String, mut problem: String) -> Error {
        if self.files.len() > 1 && self.files.iter().any(|listed| listed.location == file) {
            problem += ". To go on without this file, set input.on_error = \"skip\"";
        }
        self.ledger.state.failed = Some(file.clone());
        Error::Unreadable { file, problem }
    }
}

/// The repaired tracks, if they are asked for. Sums that were made from other tracks are refused before any work is done.
fn repair_once(
    input: &RepairedInput<'_>,
    ledger: &Ledger,
    start: Start,
    monitor: &mut Monitor<'_>,
) -> Result<Option<Repaired>> {
    let is_enabled = input.config.repair.enabled;
    let found = if is_enabled { input.find()? } else { None };
    if start == Start::Resume && ledger.totals.has_any() {
        let refusals = match &ledger.state.repaired {
            None if is_enabled => vec!["repair.enabled was false, and is now true".into()],
            None => Vec::new(),
            Some(earlier) => match input.differences(earlier)? {
                none if none.is_empty() && found.is_none() => {
                    vec!["its repaired tracks are gone".into()]
                }
                differences => differences,
            },
        };
        refuse(refusals, &ledger.workspace)?;
    }
    if found.is_some() || !is_enabled {
        return Ok(found);
    }
    monitor.begin(Stage::Repairing, 0, 1);
    let made = input.make();
    if let Err(error) = &made {
        monitor.end(
            Some(error)
                .filter(|error| !matches!(error, Error::Interrupted))
                .map(Error::to_string),
        );
    }
    made.map(Some)
}
