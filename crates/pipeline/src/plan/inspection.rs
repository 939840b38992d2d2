//! What is in some files, outside any run.

use std::path::Path;

use lpod_core::reading::Reading;
use lpod_core::{Cancel, Control, Error, IoContext, Result};
use lpod_formats::Space;
use lpod_import::Source;
use lpod_reader::Probe;

use super::examination::{Examination, settle_units, test_guesses};
use super::lengths::{LengthHistogram, common_length};
use super::sampling::Sampling;
use super::survey::Purpose;
use super::surveyed::survey_all;
use super::warnings::source_warnings;
use crate::config::Config;

/// What a reading of all rows shows.
pub struct Inspection {
    /// What the input was read with.
    pub config: Config,
    /// The sources that could be read.
    pub sources: Vec<Source>,
    /// The lengths of their segments.
    pub lengths: LengthHistogram,
    /// Its length is the configured one, the tracks' own or the suggested one; 0 if none gives a window.
    pub sampling: Sampling,
    /// What the first windows show.
    pub probe: Probe,
    /// What the input was taken for.
    pub reading: Reading,
    /// The noise in the positions would decide the acceleration's statistics.
    pub needs_repair: bool,
    /// A guess at the id or the time that the data refutes.
    refuted_guess: Option<String>,
    /// What a run would warn of.
    pub warnings: Vec<String>,
}

/// Lists, surveys and reads the input, in scratch space that is removed afterwards.
pub fn inspect(config: &Config, control: &Control<'_>) -> Result<Inspection> {
    let folder = config
        .input
        .scratch
        .clone()
        .unwrap_or_else(std::env::temp_dir);
    std::fs::create_dir_all(&folder).doing("write in", &folder)?;
    let scratch = tempfile::Builder::new()
        .prefix(".lpod-scratch-")
        .tempdir_in(&folder)
        .doing("write in", &folder)?;
    let files = super::listing::list_input(config, &control.cancel)?;
    let (sources, warnings) =
        survey_all(config, Purpose::EvenTracks, &files, scratch.path(), control)?;
    Inspection::of(config, sources, warnings, scratch.path(), &control.cancel)
}

impl Inspection {
    /// `warnings` are those of the survey.
    pub(crate) fn of(
        config: &Config,
        sources: Vec<Source>,
        mut warnings: Vec<String>,
        scratch: &Path,
        cancel: &Cancel,
    ) -> Result<Self> {
        let listed: Vec<&Source> = sources.iter().collect();
        let mut reader = config.reader(scratch, cancel);
        let mut sampling = Sampling::of(config, &listed, 0)?;
        let lengths = LengthHistogram::take(&mut reader, &listed, config, &sampling.units)?;

        let common = common_length(config, &listed)
            .filter(|length| lengths.candidates(None).contains(length));
        let suggested = common
            .or(lengths.suggestion())
            .map(|length| length as usize);
        sampling.shape.length = config.window.length.or(suggested).unwrap_or(0);
        let refuted_guess = match test_guesses(reader.importer(), &listed) {
            Err(Error::Data(refutation)) => Some(refutation),
            other => other.map(|()| None)?,
        };
        let (sampling, probe) = match sampling.shape.length {
            0 => (sampling, Probe::default()),
            _ => settle_units(&mut reader, config, &listed, sampling)?,
        };
        let Examination {
            reading,
            doubts,
            noise,
            ..
        } = Examination::of(&mut reader, config, &listed, &sampling)?;
        warnings.extend(doubts);
        warnings.extend(
            noise
                .as_ref()
                .filter(|_| !config.repair.enabled)
                .and_then(|noise| noise.warning(None)),
        );

        warnings.extend(source_warnings(config, &listed, &sampling));
        warnings.extend(
            lengths
                .tally
                .flaws
                .warnings(&config.input, &config.clean, sampling.step),
        );
        Ok(Self {
            config: config.clone(),
            sources,
            lengths,
            sampling,
            probe,
            reading,
            needs_repair: noise.is_some_and(|noise| noise.calls_for_repair()),
            refuted_guess,
            warnings,
        })
    }

    /// Whether the positions are unrolled from longitudes and latitudes.
    pub fn is_on_globe(&self) -> bool {
        self.sources[0].description.space == Space::Globe
    }

    /// Fails on what would stop a run.
    pub fn verdict(&self) -> Result<()> {
        if let Some(refutation) = &self.refuted_guess {
            return Err(Error::Data(refutation.clone()));
        }
        let sources: Vec<&Source> = self.sources.iter().collect();
        self.probe.verdict(
            &sources,
            &self.config.input,
            &self.config.clean,
            self.sampling.dt,
        )
    }
}
