//! Makes sources of files, several at a time.

use std::path::Path;

use lpod_core::finding::{Finding, Kind};
use lpod_core::{Cancel, Control, Error, Result, Workers, in_order};
use lpod_formats::{InputFile, OnError, group_files};
use lpod_import::{Forecast, Requirements, Source, TimeSpacing};
use lpod_reader::Reader;
use lpod_state::{serde_by_form, stored};
use serde::Serialize;

use super::budget::Budget;
use crate::config::{Config, survey_key};

/// Surveys are small, so threads may run far ahead of a slow one.
const SURVEYS_AHEAD: usize = 16;

/// A file that `input.on_error` left out.
#[derive(Clone)]
pub struct Skipped {
    pub file: InputFile,
    pub problem: String,
}

stored!(Skipped => source::Skipped { file, problem });
serde_by_form!(Skipped);

impl Skipped {
    /// The problem, without the folder that any path in it starts with.
    pub fn reason(&self) -> String {
        let folder = self
            .file
            .location
            .strip_suffix(&self.file.name)
            .filter(|folder| folder.len() > 1);
        folder.map_or_else(
            || self.problem.clone(),
            |folder| self.problem.replace(folder, ""),
        )
    }

    pub fn finding(&self) -> Finding {
        Finding::new(
            Kind::UnusedFile,
            format!("skipped {}: {}", self.file.name, self.reason()),
        )
    }
}

/// The error as a skip, if it is the fault of one of `files` and the configuration allows that.
pub fn as_skipped(config: &Config, files: &[InputFile], error: &Error) -> Option<Skipped> {
    let (Error::Unreadable { file, problem }, OnError::Skip) = (error, config.input.on_error)
    else {
        return None;
    };
    let listed = files.iter().find(|listed| listed.location == *file)?;
    Some(Skipped {
        file: listed.clone(),
        problem: problem.clone(),
    })
}

/// The size of all these files.
pub fn bytes_of(files: &[InputFile]) -> u64 {
    files.iter().map(|file| file.size).sum()
}

/// What a survey hands on.
pub enum Surveyed {
    Source(Box<Source>),
    Skipped(Skipped),
    /// It comes now and then while the threads work.
    NothingYet,
}

impl Surveyed {
    /// How much of the input it stands for.
    pub fn bytes(&self) -> u64 {
        match self {
            Self::Source(source) => bytes_of(&source.files),
            Self::Skipped(skipped) => skipped.file.size,
            Self::NothingYet => 0,
        }
    }
}

/// What sources are surveyed for.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub enum Purpose {
    /// Clean tracks on an even grid of times.
    EvenTracks,
    /// The rows as the files have them, at any times and with any flaws.
    RawRows,
}

pub struct Surveying<'a> {
    pub purpose: Purpose,
    pub config: &'a Config,
    pub scratch: &'a Path,
    pub partition_folder: &'a Path,
    pub cut_rows: u64,
    pub budget: Budget,
    pub control: &'a Control<'a>,
}

impl Surveying<'_> {
    /// One of as many as are needed for some sources, which share the threads.
    pub fn reader<'r>(
        &'r self,
        sources: usize,
        forecast: Option<&'r Forecast<'r>>,
        cancel: &Cancel,
    ) -> Reader<'r> {
        let mut reader = self.config.reader(self.scratch, cancel);
        let at_once = self.budget.survey_threads.min(sources);
        let importer = reader.importer();
        if self.purpose == Purpose::RawRows {
            importer.requirements = Requirements {
                untracked: Vec::new(),
                spacing: TimeSpacing::Any,
            };
        }
        importer.forecast = forecast;
        importer.threads = self.config.threads() / at_once;
        importer.workers = self.budget.survey_threads / at_once;
        importer.allowance = self.budget.allowance;
        importer.partition_folder = self.partition_folder.into();
        importer.key = survey_key(self.config).rotate_left(self.purpose as u32);
        reader
    }

    fn prepare(&self, reader: &mut Reader<'_>, files: Vec<InputFile>) -> Result<Source> {
        match self.purpose {
            Purpose::EvenTracks => reader.prepare(files, self.cut_rows, self.budget.sort_bytes),
            Purpose::RawRows => {
                reader
                    .importer()
                    .prepare(files, self.cut_rows, self.budget.sort_bytes)
            }
        }
    }

    /// Imports sources again whose scratch files are gone, and delivers them in order.
    pub fn again(
        &self,
        sources: &[Source],
        mut deliver: impl FnMut(Surveyed) -> Result<()>,
    ) -> Result<()> {
        let forecast = Forecast::new(sources.iter().map(|source| &source.files[..]), self.control);
        let new_worker = |cancel| {
            let mut reader = self.reader(sources.len(), Some(&forecast), &cancel);
            move |job: usize| {
                reader
                    .importer()
                    .import_again(&sources[job], self.cut_rows, self.budget.sort_bytes)
            }
        };
        let workers = Workers {
            threads: self.budget.survey_threads,
            jobs_ahead: SURVEYS_AHEAD,
        };
        in_order(
            sources.len(),
            workers,
            &self.control.cancel,
            new_worker,
            |done| {
                deliver(done.map_or(Surveyed::NothingYet, |(_, source)| {
                    Surveyed::Source(source.into())
                }))
            },
        )
    }

    /// Makes a source of each group of files. What a skipped file leaves of its group is surveyed after the others.
    pub fn run(
        &self,
        mut groups: Vec<Vec<InputFile>>,
        mut deliver: impl FnMut(Surveyed) -> Result<()>,
    ) -> Result<()> {
        let Self { config, budget, .. } = self;
        let forecast = Forecast::new(groups.iter().map(Vec::as_slice), self.control);
        while !groups.is_empty() {
            let new_worker = |cancel| {
                let mut reader = self.reader(groups.len(), Some(&forecast), &cancel);
                let groups = &groups;
                move |job: usize| match self.prepare(&mut reader, groups[job].clone()) {
                    Ok(source) => Ok(Surveyed::Source(source.into())),
                    Err(error) => as_skipped(config, &groups[job], &error)
                        .map(Surveyed::Skipped)
                        .ok_or(error),
                }
            };
            let workers = Workers {
                threads: budget.survey_threads,
                jobs_ahead: SURVEYS_AHEAD,
            };
            let mut rest = Vec::new();
            in_order(
                groups.len(),
                workers,
                &self.control.cancel,
                new_worker,
                |done| {
                    if let Some((job, Surveyed::Skipped(skipped))) = &done {
                        rest.extend(
                            groups[*job]
                                .iter()
                                .filter(|file| file.location != skipped.file.location)
                                .cloned(),
                        );
                    }
                    deliver(done.map_or(Surveyed::NothingYet, |(_, finding)| finding))
                },
            )?;
            groups = group_files(rest, &config.input);
        }
        Ok(())
    }
}
