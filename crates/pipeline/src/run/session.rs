//! One process's turn in a run directory: taking it, and leaving it in order whatever happens.

use lpod_core::{Control, Error, Result, Stage};
use lpod_formats::InputFile;

use super::input::{list, skip, unsurveyed};
use super::reconcile::{Start, reconcile, refuse};
use crate::config::{Config, Decisions, Effect, differences};
use crate::plan::{Budget, Skipped, as_skipped};
use crate::repair::{Obstacle, RepairedInput};
use crate::state::{Contention, Ledger, Monitor, Phase, Record, Repaired, Workspace};

pub struct Session<'a> {
    ledger: Ledger,
    /// The user's configuration, and everything that its `input.paths` names now.
    requested: Config,
    listed: Vec<InputFile>,
    /// What the passes read: those files, or the repaired tables.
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
        let ledger = Ledger::new(workspace, lock, checkpoint, config)?;
        let (requested, decisions) = going_on(&ledger, config, start)?;
        let mut session = Self {
            ledger,
            requested,
            listed: files,
            files: Vec::new(),
            monitor,
        };
        session.take_up(decisions, start).map(|()| session)
    }

    /// Repairs the tracks if that is asked for or decided, and squares the checkpoint with the outcome.
    fn take_up(&mut self, mut decisions: Decisions, start: Start) -> Result<()> {
        let Self {
            ledger, monitor, ..
        } = self;
        let workspace = &ledger.workspace.clone();
        loop {
            let config = &decisions.applied_to(&self.requested)?;
            let input = RepairedInput {
                config,
                files: &self.listed,
                workspace,
                control: monitor.control(),
            };
            let repaired = match repair_once(&input, ledger, start, monitor)? {
                Ok(repaired) => repaired,
                Err(Obstacle::Corrections(more)) => {
                    decisions.add(more);
                    continue;
                }
                Err(Obstacle::Objection(objection))
                    if decisions.decline_repair(objection.to_string()) =>
                {
                    continue;
                }
                Err(obstacle) => return Err(obstacle.into()),
            };
            let as_read;
            (as_read, self.files) = match &repaired {
                Some(repaired) => (input.config_for_tables(repaired), input.tables(repaired)?),
                None => (config.clone(), self.listed.clone()),
            };
            reconcile(ledger, &as_read, start, &self.files, monitor)?;
            ledger.state.repaired = repaired.map(|repaired| Repaired {
                requested: config.clone(),
                ..repaired
            });
            ledger.state.decisions = decisions;
            return Ok(());
        }
    }

    fn start_again(&mut self) -> Result<()> {
        let corrections = std::mem::take(&mut self.ledger.corrections);
        if self.ledger.totals.has_any() {
            let found: Vec<String> = corrections.iter().map(ToString::to_string).collect();
            self.monitor.note(&format!(
                "both passes are done again, to correct {}",
                found.join(" and ")
            ));
        }
        let mut decisions = self.ledger.state.decisions.clone();
        decisions.add(corrections);
        self.ledger.begin_tentative_change();
        self.take_up(decisions, Start::Restart)
    }

    pub fn is_finished(&mut self) -> Result<bool> {
        let Self {
            ledger,
            files,
            monitor,
            ..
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

    /// Does `work`, again with each correction and without each file that is skipped, and saves the state if it stops short.
    pub fn drive<T>(
        &mut self,
        mut work: impl FnMut(&mut Ledger, &[InputFile], &mut Monitor<'a>) -> Result<T>,
    ) -> Result<T> {
        let outcome = loop {
            match work(&mut self.ledger, &self.files, &mut self.monitor) {
                Err(_) if !self.ledger.corrections.is_empty() => {
                    if let Err(error) = self.start_again() {
                        break Err(error);
                    }
                }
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

/// A stored run goes on with the choices that it began with, as far as the request does not overrule them.
fn going_on(ledger: &Ledger, config: &Config, start: Start) -> Result<(Config, Decisions)> {
    let state = &ledger.state;
    let mut requested = config.clone();
    if start == Start::Restart {
        return Ok((requested, Decisions::none_yet()));
    }
    let decisions = state.decisions.clone().standing_for(config);
    if ledger.totals.has_any() {
        // Before version 4, the other keys of `[repair]` did not turn it on.
        let mut as_stored = config.repair.clone();
        as_stored.enabled.get_or_insert(false);
        if !config.repair.is_empty() && as_stored == state.config.repair {
            requested.repair = as_stored;
        }
        return Ok((requested, decisions));
    }
    let changes = differences(
        &state.as_requested(state.config.clone()),
        &decisions.applied_to(config)?,
    )?;
    let is_same = changes.iter().all(|(effect, _)| *effect < Effect::Columns);
    Ok((
        requested,
        if is_same {
            Decisions {
                are_open: true,
                ..decisions
            }
        } else {
            Decisions::none_yet()
        },
    ))
}

/// The repaired tracks, if they are asked for. Sums that were made from other tracks are refused before any work is done.
fn repair_once(
    input: &RepairedInput<'_>,
    ledger: &Ledger,
    start: Start,
    monitor: &mut Monitor<'_>,
) -> Result<Result<Option<Repaired>, Obstacle>> {
    let is_enabled = input.config.repair.is_on();
    let has_sums = start == Start::Resume && ledger.totals.has_any();
    let found = if is_enabled { input.find()? } else { None };
    let earlier = ledger.state.repaired.as_ref().filter(|_| has_sums);
    if has_sums {
        let refusals = match &ledger.state.repaired {
            None if is_enabled => vec!["repair.enabled was false, and is now true".into()],
            None => Vec::new(),
            Some(earlier) => input.refusals(earlier)?,
        };
        refuse(refusals, &ledger.workspace)?;
    }
    if found.is_some() || !is_enabled {
        return Ok(Ok(found));
    }
    let made = monitor.follow(Stage::Repairing, |control| {
        RepairedInput { control, ..*input }.make(earlier)
    });
    match &made {
        Ok(Ok(_)) => {}
        Ok(Err(_)) => monitor.withdraw(),
        Err(Error::Interrupted) => monitor.end(None),
        Err(error) => monitor.end(Some(error.to_string())),
    }
    made.map(|made| made.map(Some))
}
