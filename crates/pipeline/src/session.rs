//! One process's turn in a run directory.

use std::fs::File;

use lpod_core::{Basis, Cancel, Error, Result};
use lpod_formats::InputFile;
use lpod_reader::Reader;
use lpod_store::{FinishedRun, Summary, names};

use crate::budget::{Budget, in_mib};
use crate::checkpoint::Checkpoints;
use crate::fold::Fold;
use crate::geometry::Census;
use crate::monitor::{Monitor, Record};
use crate::passes::{FirstPass, Input, Pass, SecondPass, sum_units};
use crate::prepare::as_skipped;
use crate::state::{Phase, Skipped, State, Sums};
use crate::workspace::Workspace;
use crate::{Config, Control, Stage, plan};

#[derive(Debug)]
pub struct Outcome {
    pub summary: Summary,
    /// There was nothing left to do.
    pub was_finished: bool,
}

/// Runs both passes, or whatever is left of them. With `restart`, earlier work is set aside.
pub fn run(config: &Config, restart: bool, control: &Control<'_>) -> Result<Outcome> {
    let mut session = Session::open(config, restart, false, control)?;
    let was_finished = session.is_finished()?;
    if !was_finished {
        session.drive(|session| {
            session.prepare()?;
            session.first_pass()?;
            let basis = session.modes()?;
            session.second_pass(&basis)?;
            session.publish(&basis)
        })?;
    }
    Ok(Outcome { summary: FinishedRun::open(&session.workspace.root)?.summary, was_finished })
}

pub struct Session<'a> {
    pub workspace: Workspace,
    pub cancel: &'a Cancel,
    pub monitor: Monitor<'a>,
    pub checkpoints: Checkpoints,
    pub state: State,
    pub sums: Sums,
    /// Everything that `input.paths` names now.
    pub files: Vec<InputFile>,
    /// The checkpoint has sums that a request which fails its checks must not replace.
    pub protect_checkpoint: bool,
    /// Sources have come that the units check has not seen.
    pub unchecked: Vec<u64>,
    _lock: File,
}

impl<'a> Session<'a> {
    /// Takes the lock, or with `wait` waits for it, and squares the checkpoint with `config` and the input.
    pub fn open(config: &Config, restart: bool, wait: bool, control: &'a Control<'a>) -> Result<Self> {
        let workspace = Workspace::at(config.output_dir()?);
        let mut files = Reader::new(&config.input, &workspace.private, control.cancel.clone()).list()?;
        let results = workspace.root.canonicalize().ok().filter(|_| workspace.private.exists());
        files.retain(|file| !results.as_ref().is_some_and(|root| is_result(root, file)));
        Budget::new(config, config.window.length, files.len())?;
        workspace.claim(false)?;
        let _lock = workspace.lock(wait, &control.cancel)?;
        workspace.check_version()?;

        let mut monitor = Monitor::new(control, workspace.record());
        let checkpoints = Checkpoints::new(&workspace, config.checkpoint_every()?);
        let stored = match checkpoints.load(&mut monitor) {
            Err(Error::Usage(_)) if restart => None,
            other => other?,
        };
        let (state, sums) = stored.unwrap_or_else(|| (State::new(config), Sums::default()));
        let (cancel, protect_checkpoint, unchecked) = (&control.cancel, sums.has_any(), Vec::new());
        let mut session =
            Self { workspace, cancel, monitor, checkpoints, state, sums, files, protect_checkpoint, unchecked, _lock };
        session.reconcile(config, restart)?;
        Ok(session)
    }

    pub fn is_finished(&mut self) -> Result<bool> {
        let finished = self.sums.second.phase == Phase::Finished && self.unsurveyed().is_empty();
        if finished {
            self.clean_up()?;
            if !Record::read(&self.workspace.record()).is_complete() {
                self.monitor.end(None);
            }
        }
        Ok(finished)
    }

    /// Does `work`, again without each file that is skipped, and saves the state if it stops short.
    pub fn drive<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let outcome = loop {
            match work(self) {
                Err(error) => match (self.skippable(&error), error) {
                    (Some(skipped), _) => self.skip(skipped),
                    (None, Error::Unreadable { file, problem }) => break Err(self.stop_at(file, problem)),
                    (None, other) => break Err(other),
                },
                other => break other,
            }
        };
        let saved = match &outcome {
            Err(Error::Interrupted) => self.save(),
            // The first error is the one to report, and the checkpoint before it still stands.
            Err(_) if !self.protect_checkpoint => self.save().or(Ok(())),
            _ => Ok(()),
        };
        let outcome = saved.and(outcome);
        self.monitor
            .end(outcome.as_ref().err().filter(|error| !matches!(error, Error::Interrupted)).map(Error::to_string));
        outcome
    }

    fn skippable(&self, error: &Error) -> Option<Skipped> {
        let is_new = |new: &Skipped| !self.state.skipped.iter().any(|old| old.file.location == new.file.location);
        as_skipped(&self.state.config, &self.files, error).filter(is_new)
    }

    pub fn skip(&mut self, skipped: Skipped) {
        self.monitor.warn(crate::summary::skip_warning(&skipped));
        let holds = |entry: &plan::Entry| entry.source.files.iter().any(|file| file.location == skipped.file.location);
        if let Some(at) = self.state.entries.iter().position(holds) {
            self.sums.forget(self.state.entries.remove(at).key);
        }
        self.state.geometry.take_if(|_| !self.sums.has_any());
        self.state.skipped.push(skipped);
        self.sums.republish();
    }

    fn stop_at(&mut self, file: String, mut problem: String) -> Error {
        if self.files.len() > 1 && self.files.iter().any(|listed| listed.location == file) {
            problem += ". To go on without this file, set input.on_error = \"skip\"";
        }
        self.state.failed = Some(file.clone());
        Error::Unreadable { file, problem }
    }

    pub fn save(&mut self) -> Result<()> {
        self.checkpoints.save(&self.state, &self.sums)
    }

    pub fn budget(&self) -> Result<Budget> {
        let length = self.state.geometry.map(|geometry| geometry.shape.length).or(self.state.config.window.length);
        Budget::new(&self.state.config, length, self.files.len())
    }

    fn first_pass(&mut self) -> Result<()> {
        if self.state.config.pod.basis.is_some() {
            return Ok(());
        }
        let (scratch, budget) = (self.state.scratch(&self.workspace), self.budget()?);
        let Self { state, sums, monitor, checkpoints, cancel, .. } = self;
        let driver = Driver { state, sums, monitor, checkpoints, cancel, budget };
        driver.fold(&FirstPass(input(state, &scratch)), Stage::First, budget.first_threads, |sums| &mut sums.first)
    }

    fn second_pass(&mut self, basis: &Basis) -> Result<()> {
        let (scratch, budget) = (self.state.scratch(&self.workspace), self.budget()?);
        let Self { state, sums, monitor, checkpoints, cancel, workspace, .. } = self;
        let pass = SecondPass::new(input(state, &scratch), basis, state.has_text_ids(), sums.second.parts(workspace));
        let driver = Driver { state, sums, monitor, checkpoints, cancel, budget };
        driver.fold(&pass, Stage::Second, budget.second_threads, |sums| &mut sums.second.fold)
    }

    /// Fails if a pass found nothing to decompose.
    pub fn require_signals(&self, windows: u64, signals: u64) -> Result<()> {
        if windows == 0 {
            let (scratch, sources) = (self.state.scratch(&self.workspace), self.state.sources());
            let census =
                Census::take(&mut Reader::new(&self.state.config.input, &scratch, self.cancel.clone()), &sources)?;
            return Err(census.no_window_error(&sources, self.state.geometry().shape.length));
        }
        let constant =
            || format!("the velocity is constant in all {windows} windows, so there are no modes. Check input.columns");
        if signals == 0 { Err(Error::Data(constant())) } else { Ok(()) }
    }
}

/// A run's own tables are no input, even if the output folder is searched.
fn is_result(root: &std::path::Path, file: &InputFile) -> bool {
    let inside = std::path::Path::new(&file.location).strip_prefix(root);
    inside.is_ok_and(|path| {
        names::TABLES.iter().chain(&[names::COEFFICIENTS, names::GENERATOR]).any(|name| path.starts_with(name))
    })
}

fn input<'a>(state: &'a State, scratch: &'a std::path::Path) -> Input<'a> {
    Input { config: &state.config, geometry: state.geometry(), entries: &state.entries, scratch }
}

/// The parts of a session that a pass changes, beside the state that its workers read.
struct Driver<'a, 'm> {
    state: &'a State,
    sums: &'a mut Sums,
    monitor: &'a mut Monitor<'m>,
    checkpoints: &'a mut Checkpoints,
    cancel: &'a Cancel,
    budget: Budget,
}

impl Driver<'_, '_> {
    fn fold<P: Pass>(
        self,
        pass: &P,
        stage: Stage,
        threads: usize,
        fold: fn(&mut Sums) -> &mut Fold<P::Sum>,
    ) -> Result<()> {
        let Self { state, sums, monitor, checkpoints, cancel, budget } = self;
        let (entries, pieces) = (&state.entries, fold(sums).remaining(&state.entries));
        if pieces.is_empty() {
            return Ok(());
        }
        if threads < state.config.threads() {
            monitor.note(&format!(
                "{stage} has memory for {threads} of {} threads; --memory {} would use all",
                state.config.threads(),
                in_mib(budget.for_all_threads)
            ));
        }
        let total: u64 = entries.iter().map(|entry| entry.source.rows(entry.source.all())).sum();
        monitor.begin(stage, total - plan::rows(entries, &pieces), total);
        let units = plan::units(entries, &pieces, plan::unit_rows(state.cut_rows, state.geometry().shape.length));
        sum_units(pass, &units, threads, cancel, |done| {
            let Some((unit, sum)) = done else {
                monitor.advance(0);
                return Ok(());
            };
            fold(sums).add(entries, unit, Some(sum));
            checkpoints.save_if_due(state, sums)?;
            monitor.advance(plan::rows(entries, unit));
            Ok(())
        })
    }
}
