//! The first look at some sources, which `run`, `inspect`, `convert`, `repair` and `compress` share.

use std::path::Path;

use lpod_checks::{Evidence, Motion, Probe};
use lpod_core::reading::Reading;
use lpod_core::{Cancel, Result};
use lpod_formats::Allowance;
use lpod_import::{FirstLook, Source};
use lpod_reader::Reader;

use super::budget::Budget;
use super::sampling::Sampling;
use crate::config::Config;

/// The first look, with the sources that it is of.
pub struct Look<'a> {
    /// All sources of the input.
    pub sources: &'a [&'a Source],
    /// The tracks that were drawn from them.
    pub sample: FirstLook,
    scratch: &'a Path,
    cancel: &'a Cancel,
    allowance: Allowance,
}

impl<'a> Look<'a> {
    /// Draws the sample.
    pub fn take(
        config: &Config,
        sources: &'a [&'a Source],
        scratch: &'a Path,
        cancel: &'a Cancel,
    ) -> Result<Self> {
        let files = sources.iter().map(|source| source.files.len()).sum();
        let allowance = Budget::new(config, None, files)?.allowance;
        let empty = Self {
            sources,
            sample: FirstLook::default(),
            scratch,
            cancel,
            allowance,
        };
        Ok(Self {
            sample: FirstLook::take(empty.reader(config).importer(), sources)?,
            ..empty
        })
    }

    /// One that stays within the budget.
    pub fn reader<'r>(&self, config: &'r Config) -> Reader<'r>
    where
        'a: 'r,
    {
        let mut reader = config.reader(self.scratch, self.cancel);
        reader.importer().allowance = self.allowance;
        reader
    }

    /// Fails if the data refutes a guess at the id or the time.
    pub fn test_guesses(&self, config: &Config) -> Result<()> {
        self.reader(config).importer().test_guesses(&self.sample)
    }

    /// The columns of a source that are read, and those that are not.
    pub fn reading_of(&self, config: &Config, source: &Source) -> Result<Reading> {
        let description = self.reader(config).importer().describe_afresh(source)?;
        Ok(Reading {
            calendar: description.calendar,
            unused: description.unused,
            passed_over: description.passed_over,
            ..Reading::from(&*source.description.schema)
        })
    }

    /// Puts a question to the sample as some configuration cleans it.
    pub fn ask<T>(
        &self,
        config: &Config,
        sampling: &Sampling,
        question: impl FnOnce(Evidence<'_>) -> T,
    ) -> Result<T> {
        let cutting = &sampling.cutting(config);
        let tracks = &self.reader(config).sampled_tracks(&self.sample, cutting)?;
        Ok(question(Evidence {
            input: &config.input,
            clean: &config.clean,
            normalize: config.pod.normalize,
            sources: self.sources,
            cutting,
            tracks,
        }))
    }

    /// Settles what the files leave open about their velocities, by comparing them with the positions.
    ///
    /// A vertical velocity without a direction may be that of a depth, and a velocity without a unit may count in the unit of
    /// the time column.
    pub fn settle_units(&self, config: &Config, mut sampling: Sampling) -> Result<Sampling> {
        let undirected = self.sample.sources.iter().find_map(|sampled| {
            let schema = &sampled.source.description.schema;
            let mut components = schema.position.iter().zip(&schema.velocity);
            Some((
                sampled.index,
                components.position(|(x, u)| x.points_down && !u.points_down)?,
            ))
        });
        if let Some((source, component)) = undirected {
            let follows_depth = |evidence: Evidence<'_>| {
                Motion::of(
                    evidence
                        .tracks
                        .segments
                        .iter()
                        .filter(|segment| segment.source == source),
                )
                .runs_against_velocity(component)
            };
            if self.ask(config, &sampling, follows_depth)? {
                sampling.units = sampling.units.with_velocity_following_depth();
            }
        }
        let passes = |sampling: &Sampling| {
            self.ask(config, sampling, |evidence| {
                Probe::of(evidence)
                    .units
                    .is_none_or(|(_, check)| check.passes())
            })
        };
        match sampling.in_own_time_unit(config) {
            Some(unconverted) if !passes(&sampling)? && passes(&unconverted)? => Ok(unconverted),
            _ => Ok(sampling),
        }
    }
}
