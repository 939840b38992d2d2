//! Before the passes: surveys new sources, settles the window, and checks the units.

use std::collections::HashSet;
use std::path::Path;

use lpod_core::{Cancel, Error, Result, WINDOW_LENGTHS};
use lpod_formats::{InputFile, OnError};
use lpod_import::Source;
use lpod_reader::{Probe, Reader};
use lpod_store::{FinishedRun, durable};

use crate::budget::Budget;
use crate::geometry::{Census, Geometry, common_length};
use crate::plan::Entry;
use crate::session::Session;
use crate::state::{Phase, Skipped};
use crate::{Config, Stage};

/// Surveys are small, so threads may run far ahead of a slow one.
const SURVEYS_AHEAD: usize = 16;

pub struct Surveying<'a> {
    pub config: &'a Config,
    pub scratch: &'a Path,
    pub cut_rows: u64,
    pub budget: Budget,
    pub cancel: &'a Cancel,
}

pub fn bytes_of(files: &[InputFile]) -> u64 {
    files.iter().map(|file| file.size).sum()
}

impl Surveying<'_> {
    /// Prepares groups of files in parallel. `deliver` gets each outcome in order, and `None` while it waits.
    pub fn run(
        &self,
        groups: &[Vec<InputFile>],
        deliver: impl FnMut(Option<(usize, Result<Source, Skipped>)>) -> Result<()>,
    ) -> Result<()> {
        let new_worker = |cancel| {
            let reader = Reader::new(&self.config.input, self.scratch, cancel)
                .with_threads(self.config.threads() / self.budget.survey_threads.min(groups.len()));
            move |job: usize| {
                let outcome = reader.prepare(groups[job].clone(), self.cut_rows, self.budget.sort_bytes);
                match outcome.as_ref().err().and_then(|error| as_skipped(self.config, &groups[job], error)) {
                    Some(skipped) => Ok(Err(skipped)),
                    None => outcome.map(Ok),
                }
            }
        };
        lpod_core::in_order(
            groups.len(),
            lpod_core::Workers { threads: self.budget.survey_threads, jobs_ahead: SURVEYS_AHEAD },
            self.cancel,
            new_worker,
            deliver,
        )
    }
}

/// The error as a skip, if it is the fault of one of `files` and the configuration allows that.
pub fn as_skipped(config: &Config, files: &[InputFile], error: &Error) -> Option<Skipped> {
    let (Error::Unreadable { file, problem }, OnError::Skip) = (error, config.input.on_error) else { return None };
    files
        .iter()
        .find(|listed| listed.location == *file)
        .map(|file| Skipped { file: file.clone(), problem: problem.clone() })
}

impl Session<'_> {
    pub fn prepare(&mut self) -> Result<()> {
        self.remove_leftovers()?;
        // Skipping a file of a larger source leaves the rest of that source to survey again.
        while let groups @ [_, ..] = &self.unsurveyed()[..] {
            self.survey(groups, None)?;
        }
        self.sort_entries();
        if self.sums.second.phase == Phase::Summing {
            let scratch = self.state.scratch(&self.workspace);
            let lost = self.state.entries.iter().enumerate().filter(|(_, entry)| !entry.source.is_readable(&scratch));
            let (places, groups): (Vec<_>, Vec<_>) = lost.map(|(at, entry)| (at, entry.source.files.clone())).unzip();
            self.survey(&groups, Some(&places))?;
        }
        self.settle()?;
        crate::summary::input_warnings(&self.state).into_iter().for_each(|warning| self.monitor.warn(warning));
        self.protect_checkpoint = false;
        self.save()
    }

    /// Adds the groups as new entries, or rebuilds the scratch files of the entries at `places`.
    fn survey(&mut self, groups: &[Vec<InputFile>], places: Option<&[usize]>) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        let (config, scratch) = (self.state.config.clone(), self.state.scratch(&self.workspace));
        let surveying = Surveying {
            config: &config,
            scratch: &scratch,
            cut_rows: self.state.cut_rows,
            budget: self.budget()?,
            cancel: self.cancel,
        };
        let total = bytes_of(&self.files);
        self.monitor.begin(Stage::Survey, total - groups.iter().map(|group| bytes_of(group)).sum::<u64>(), total);
        let mut next_key = self.state.entries.iter().map(|entry| entry.key + 1).max().unwrap_or(0);
        surveying.run(groups, |done| {
            let bytes = done.as_ref().map_or(0, |(job, _)| bytes_of(&groups[*job]));
            match (done, places) {
                (None, _) => {}
                (Some((_, Err(Skipped { file, problem }))), Some(_)) => {
                    return Err(Error::unreadable(file.location, problem));
                }
                (Some((_, Err(skipped))), None) => self.skip(skipped),
                (Some((job, Ok(source))), Some(places)) => {
                    self.state.entries[places[job]].source.adopt_scratch(source)?
                }
                (Some((_, Ok(source))), None) => {
                    self.state.entries.push(Entry { key: next_key, source });
                    self.unchecked.push(next_key);
                    self.sums.input_changed();
                    next_key += 1;
                }
            }
            if bytes > 0 {
                self.checkpoints.save_if_due(&self.state, &self.sums)?;
            }
            self.monitor.advance(bytes);
            Ok(())
        })
    }

    fn settle(&mut self) -> Result<()> {
        let (config, sources, scratch) =
            (&self.state.config, self.state.sources(), self.state.scratch(&self.workspace));
        let mut reader = Reader::new(&config.input, &scratch, self.cancel.clone());
        let mut geometry = Geometry::of(config, &sources, 0)?;
        let borrowed = config.pod.basis.as_deref().map(FinishedRun::open).transpose()?.map(|run| run.summary.length);
        let common =
            || common_length(&sources).map(|length| length as usize).filter(|length| WINDOW_LENGTHS.contains(length));
        let known = config.window.length.or(self.state.geometry.map(|geometry| geometry.shape.length));
        let Some(length) = known.or(borrowed).or_else(common) else {
            return Err(Census::take(&mut reader, &sources)?.no_length_error(&sources));
        };
        if let Some(other) = borrowed.filter(|&other| other != length) {
            return Err(config.error(
                "pod.basis",
                format!("has modes of {other} samples, but window.length is {length}. Make them equal"),
            ));
        }
        config.validate_length(length)?;
        Budget::new(config, Some(length), self.files.len())?;
        if sources.iter().all(|source| source.survey.longest < length as u64) {
            return Err(Census::take(&mut reader, &sources)?.no_window_error(&sources, length));
        }
        geometry.shape.length = length;
        let geometry = self.state.geometry.unwrap_or(geometry);

        let unchecked: HashSet<u64> = self.unchecked.iter().copied().collect();
        let fresh =
            self.state.entries.iter().filter(|entry| self.state.geometry.is_none() || unchecked.contains(&entry.key));
        let fresh: Vec<&Source> = fresh.map(|entry| &entry.source).collect();
        Probe::run(&mut reader, &fresh, &geometry.cutting(config))?.verdict(&fresh, &config.input, geometry.dt)?;
        self.unchecked.clear();
        self.state.geometry = Some(geometry);
        Ok(())
    }

    /// Removes scratch and coefficient files that no checkpoint refers to.
    fn remove_leftovers(&self) -> Result<()> {
        let scratch = self.state.scratch(&self.workspace);
        let used = self.state.entries.iter().filter_map(|entry| Some(scratch.join(entry.source.scratch_name()?)));
        let mut used: HashSet<_> = used.collect();
        used.insert(self.sums.second.parts(&self.workspace));
        // A restart that fails its checks must leave the earlier attempt's coefficients.
        let folders = [Some(scratch), (!self.protect_checkpoint).then(|| self.workspace.parts())];
        let found = folders.iter().flatten().filter_map(|folder| folder.read_dir().ok()).flatten().flatten();
        found
            .map(|entry| entry.path())
            .filter(|path| !used.contains(path))
            .try_for_each(|path| durable::remove(&path))?;
        durable::remove_drafts(&self.workspace.private)
    }
}
